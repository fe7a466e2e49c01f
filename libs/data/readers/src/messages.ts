import { DomainError } from '#platform/common';
import { isWebUrl, withoutQuery } from './files/formats.js';
import type { ReadOptions } from './options.js';

const EXCERPT_LENGTH_MAX = 60;
const NAMES_MAX = 20;

export function unreadable(message: string): DomainError {
  return new DomainError('invalid_request', message);
}

/** The files have neither rows nor columns, so no table can be created. */
export class EmptyFilesError extends DomainError {
  constructor(message: string) {
    super('invalid_request', message);
  }
}

/** Names an option in a message, both as the API and YAML spell it and as a flag. */
export function option(name: keyof ReadOptions): string {
  return `the option ${name} (--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)})`;
}

export function excerpt(text: string): string {
  const isLong = text.length > EXCERPT_LENGTH_MAX;
  return JSON.stringify(isLong ? `${text.slice(0, EXCERPT_LENGTH_MAX).toWellFormed()}…` : text);
}

export function someOf(names: readonly string[]): string {
  const others = names.length - NAMES_MAX;
  return `${names.slice(0, NAMES_MAX).map(excerpt).join(', ')}${others > 0 ? ` and ${others} more` : ''}`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** A file's name for messages. It omits a URL's query string and user, which may be secrets. */
export function nameOf(path: string): string {
  return withoutQuery(path).replace(/^(https?:\/\/)[^/]*@/i, '$1');
}

/**
 * Replaces `paths` in a DuckDB message with their safe names. It strips other query strings too, since DuckDB
 * may have rewritten a URL.
 */
export function withoutSecrets(message: string, paths: readonly string[]): string {
  return paths
    .filter((path) => isWebUrl(path) && message.includes(path))
    .reduce((text, url) => text.replaceAll(url, () => nameOf(url)), message)
    .replace(/(\/[^\s?]*)\?[^\s'"]+/g, (whole, path: string) => (/https?:/i.test(message) ? path : whole));
}
