import type { SqlType } from '#engine/columnar';
import { DomainError } from '#platform/common';
import {
  type Parameters,
  type Placeholder,
  requireParameterCount,
  type SqlValue,
  TypedValue,
} from '#query/pipeline';
import { isJsonObject, JsonNumber, type JsonValue, toJsonText } from '../json-body.js';
import { isInteger, toDecimals, toDouble } from '../json-numbers.js';

export type JsonParameters = JsonValue[] | Record<string, JsonValue>;

export function jsonParameters(
  given: JsonParameters,
  countMax: number,
): { parameters?: Parameters; parametersKey?: string } {
  const count = Object.keys(given).length;
  if (count > countMax)
    throw new DomainError('too_large', `There are more than ${countMax} parameters (--max-params).`);
  if (count === 0) return {};
  const parameters: Parameters = (placeholders) => {
    requireParameterCount(placeholders, count);
    return placeholders.map((placeholder, at) =>
      toSqlValue(Array.isArray(given) ? given[at]! : byName(given, placeholder), placeholder.type),
    );
  };
  return { parameters, parametersKey: `json ${toJsonText(given)}` };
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
  // As text, 1.6 would be rounded to the column's type before it is compared.
  const isFraction =
    typeof value === 'string' &&
    /^-?\d{1,38}\.\d{1,38}$/.test(value) &&
    /INT$|INTEGER|DECIMAL/.test(expected?.id ?? '');
  return toSiblings([isFraction ? new JsonNumber(value) : value], expected)[0]!;
}

/** Converts values that stand in the same place of a list's items together, since they must share a type. */
function toSiblings(values: readonly JsonValue[], expected: SqlType | undefined): SqlValue[] {
  if (expected?.alias === 'JSON')
    return values.map((value) => (value !== null && typeof value === 'object' ? toJsonText(value) : value));
  const numbers = toNumbers(
    values.filter((value) => value instanceof JsonNumber),
    expected,
  ).values();
  const allItems = values.filter((value) => Array.isArray(value)).flat();
  const items = (
    allItems.length > 0
      ? toSiblings(allItems, expected && 'item' in expected ? expected.item : undefined)
      : []
  ).values();
  const members = toMembers(values.filter(isJsonObject), expected);
  return values.map((value): SqlValue => {
    if (value === null || typeof value !== 'object') return value;
    if (value instanceof JsonNumber) return numbers.next().value!;
    if (Array.isArray(value)) return value.map(() => items.next().value!);
    return new Map(Object.keys(value).map((key) => [key, members.get(key)!.next().value as SqlValue]));
  });
}

/** For each key, its values in the order of the objects that have it. */
function toMembers(
  objects: readonly Record<string, JsonValue>[],
  expected: SqlType | undefined,
): Map<string, Iterator<SqlValue>> {
  const byKey = new Map<string, JsonValue[]>();
  for (const [key, value] of objects.flatMap((object) => Object.entries(object))) {
    if (!byKey.get(key)?.push(value)) byKey.set(key, [value]);
  }
  const typeOf = (key: string): SqlType | undefined =>
    expected?.id === 'STRUCT' ? expected.fields.find(({ name }) => name === key)?.type : undefined;
  return new Map([...byKey].map(([key, values]) => [key, toSiblings(values, typeOf(key)).values()]));
}

/** The numbers get the types that literals would, so a parameter finds the same rows. */
function toNumbers(numbers: readonly JsonNumber[], expected: SqlType | undefined): SqlValue[] {
  if (numbers.every(isInteger)) return numbers.map(({ text }) => BigInt(text));
  if (expected?.id === 'DOUBLE') return numbers.map(toDouble);
  if (expected?.id === 'FLOAT') return numbers.map((number) => new TypedValue(expected, toDouble(number)));
  return toDecimals(numbers);
}
