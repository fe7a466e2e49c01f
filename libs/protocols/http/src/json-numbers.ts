import { DomainError } from '#platform/common';
import { type SqlValue, TypedValue } from '#query/pipeline';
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
  return toDecimals([number])[0]!;
}

/** Numbers that share a list, and so a type: the narrowest DECIMAL that holds them all, or else DOUBLE. */
export function toDecimals(numbers: readonly JsonNumber[]): SqlValue[] {
  const parts = numbers.map(partsOf);
  const scale = parts.reduce((most, { fraction, exponent }) => Math.max(most, fraction.length - exponent), 0);
  const wholeDigits = parts.reduce((most, { whole, exponent }) => Math.max(most, whole.length + exponent), 0);
  if (wholeDigits + scale > DECIMAL_DIGITS_MAX)
    return numbers.map(numbers.length > 1 ? toExactDouble : toDouble);
  const type = { id: 'DECIMAL', width: Math.max(wholeDigits + scale, 1), scale } as const;
  return parts.map((each) => new TypedValue(type, withoutExponent(each)));
}

function toExactDouble(number: JsonNumber): number {
  const value = toDouble(number);
  if (!isInteger(number) || BigInt(value) === BigInt(number.text)) return value;
  throw new DomainError(
    'invalid_request',
    `No one type holds both ${number.text} and the other numbers of its list.`,
  );
}

interface Parts {
  readonly sign: string;
  readonly whole: string;
  readonly fraction: string;
  readonly exponent: number;
}

function partsOf({ text }: JsonNumber): Parts {
  const [, sign = '', whole = '', fraction = '', exponent = '0'] =
    /^(-?)0*(\d*)(?:\.(\d+))?(?:e(.+))?$/i.exec(text) ?? [];
  return { sign, whole, fraction, exponent: Number(exponent) };
}

/** DuckDB checks the digits against the width before it applies an exponent. */
function withoutExponent({ sign, whole, fraction, exponent }: Parts): string {
  const scale = Math.max(fraction.length - exponent, 0);
  const digits = (whole + fraction + '0'.repeat(Math.max(exponent - fraction.length, 0))).padStart(
    scale + 1,
    '0',
  );
  const point = digits.length - scale;
  return `${sign}${digits.slice(0, point)}.${digits.slice(point)}`;
}
