import { DomainError } from '#common';
import type { ReadOptions } from './options.js';

const EXCERPT_LENGTH_MAX = 60;

export function unreadable(message: string): DomainError {
  return new DomainError('invalid_request', message);
}

/** The files have neither rows nor columns, so they make no table. */
export class EmptyFilesError extends DomainError {
  constructor(message: string) {
    super('invalid_request', message);
  }
}

/** An option as the API and YAML spell it, and as a flag. */
export function option(name: keyof ReadOptions): string {
  return `the option ${name} (--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)})`;
}

export function excerpt(text: string): string {
  const isLong = text.length > EXCERPT_LENGTH_MAX;
  return JSON.stringify(isLong ? `${text.slice(0, EXCERPT_LENGTH_MAX).toWellFormed()}…` : text);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** A URL's query and user may be secrets. */
export function withoutSecrets(text: string): string {
  return text.replace(
    /\b(https?:\/\/)(?:[^\s/@]*@)?([^\s?]*)(?:\?[^\s"]*?(?=['"]?[.,:)]?(?:\s|$)))?/gi,
    '$1$2',
  );
}
