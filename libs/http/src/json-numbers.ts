import { DomainError } from '#common';
import { type SqlValue, TypedValue } from '#query';
import type { JsonNumber } from './json-body.js';

const DECIMAL_DIGITS_MAX = 38;

export function isInteger({ text }: JsonNumber): boolean {
  return /^-?\d+$/.test(text);
}

export function toDouble({ text }: JsonNumber): number {
  const value = Number(text);
  if (!Number.isFinite(value)) throw new DomainError('invalid_request', `${text} is too large for a DOUBLE.`);
  return value;
}

/** The number as a SQL literal would read: a DECIMAL with just its digits where one can hold them. */
export function toDecimal(number: JsonNumber): SqlValue {
  const [, whole = '', fraction = '', exponent = '0'] =
    /^-?(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(number.text) ?? [];
  const scale = Math.max(fraction.length - Number(exponent), 0);
  const width = Math.max(whole.replace(/^0/, '').length + Number(exponent), 0) + scale;
  if (width > DECIMAL_DIGITS_MAX) return toDouble(number);
  return new TypedValue({ id: 'DECIMAL', width: Math.max(width, 1), scale }, number.text);
}
