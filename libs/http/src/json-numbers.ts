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
  const [, sign = '', whole = '', fraction = '', exponent = '0'] =
    /^(-?)(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(number.text) ?? [];
  const scale = Math.max(fraction.length - Number(exponent), 0);
  const width = Math.max(whole.replace(/^0/, '').length + Number(exponent), 0) + scale;
  if (width > DECIMAL_DIGITS_MAX) return toDouble(number);
  // Without the exponent, since DuckDB checks the digits against the width before it applies that.
  const digits = (whole + fraction + '0'.repeat(Math.max(Number(exponent) - fraction.length, 0))).padStart(
    scale + 1,
    '0',
  );
  const point = digits.length - scale;
  const text = `${sign}${digits.slice(0, point)}.${digits.slice(point)}`;
  return new TypedValue({ id: 'DECIMAL', width: Math.max(width, 1), scale }, text);
}
