import { isSafeNumber } from 'lossless-json';
import type { SqlType } from '#columnar';
import { DomainError } from '#common';
import { type Parameters, type Placeholder, requireParameterCount, type SqlValue } from '#query';
import { JsonNumber, type JsonValue } from '../json-body.js';
import { isInteger, toDecimal, toDouble } from '../json-numbers.js';

export type JsonParameters = JsonValue[] | Record<string, JsonValue>;

export function jsonParameters(given: JsonParameters, countMax: number): Parameters {
  const count = Object.keys(given).length;
  if (count > countMax)
    throw new DomainError('too_large', `There are more than ${countMax} parameters (--max-params).`);
  return (placeholders) => {
    requireParameterCount(placeholders, count);
    return placeholders.map((placeholder, at) =>
      toSqlValue(Array.isArray(given) ? given[at]! : byName(given, placeholder), placeholder.type),
    );
  };
}

function byName(given: Record<string, JsonValue>, { name }: Placeholder): JsonValue {
  // Like all of DuckDB's names, these ignore case.
  const key = Object.hasOwn(given, name)
    ? name
    : Object.keys(given).find((own) => own.toLowerCase() === name.toLowerCase());
  if (key === undefined) throw new DomainError('invalid_request', `params has no value for $${name}.`);
  return given[key]!;
}

/** `expected` only guides the choice. DuckDB does the casting. */
function toSqlValue(value: JsonValue, expected: SqlType | undefined): SqlValue {
  if (value === null || typeof value !== 'object') return value;
  if (expected?.alias === 'JSON') return toJsonText(value);
  if (value instanceof JsonNumber) {
    if (isInteger(value)) return BigInt(value.text);
    const isApproximate = expected?.id === 'DOUBLE' || expected?.id === 'FLOAT';
    return expected?.id === 'DECIMAL' || !(isApproximate || isSafeNumber(value.text))
      ? toDecimal(value)
      : toDouble(value);
  }
  if (Array.isArray(value))
    return value.map((item) => toSqlValue(item, expected && 'item' in expected ? expected.item : undefined));
  const fieldType = (key: string): SqlType | undefined =>
    expected?.id === 'STRUCT' ? expected.fields.find(({ name }) => name === key)?.type : undefined;
  return new Map(Object.entries(value).map(([key, member]) => [key, toSqlValue(member, fieldType(key))]));
}

function toJsonText(value: JsonValue): string {
  if (value instanceof JsonNumber) return value.text;
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(toJsonText).join(',')}]`;
  return `{${Object.entries(value)
    .map(([key, member]) => `${JSON.stringify(key)}:${toJsonText(member)}`)
    .join(',')}}`;
}
