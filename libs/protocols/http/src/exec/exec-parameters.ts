import type { SqlType } from '#engine/columnar';
import { type Parameters, type SqlValue, TypedValue } from '#query/pipeline';
import { isJsonObject, JsonNumber, type JsonValue } from '../json-body.js';
import { isInteger, toDecimal, toDouble } from '../json-numbers.js';
import { type Fault, faults, type ValidationEntry, ValidationError } from './exec-errors.js';

class InvalidParameter extends Error {
  constructor(readonly fault: Fault) {
    super(fault.err);
  }
}

function refuse(fault: Fault): never {
  throw new InvalidParameter(fault);
}

/** Checks each value against the type that DuckDB infers, and reports all bad ones together. */
export function execParameters(given: readonly JsonValue[]): Parameters {
  return (placeholders) => {
    if (placeholders.length !== given.length) {
      throw new ValidationError([
        { field: 'params', ...faults.parameterCount(placeholders.length, given.length) },
      ]);
    }
    const entries: ValidationEntry[] = [];
    const values = given.map((value, index) => {
      try {
        return value === null ? null : convert(value, placeholders[index]!.type, index);
      } catch (error) {
        if (!(error instanceof InvalidParameter)) throw error;
        entries.push({ field: `params.${index}`, ...error.fault });
        return null;
      }
    });
    if (entries.length > 0) throw new ValidationError(entries);
    return values;
  };
}

const INTEGER_BITS = { TINYINT: 8, SMALLINT: 16, INTEGER: 32, BIGINT: 64, HUGEINT: 128 } as const;
const UNSIGNED_BITS = { UTINYINT: 8, USMALLINT: 16, UINTEGER: 32, UBIGINT: 64 } as const;

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const TIME = /^([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,9})?$/;
const BASE64 = /^[a-z\d+/]*={0,2}$/i;

function convert(value: JsonValue, type: SqlType | undefined, index: number): SqlValue {
  switch (type?.id) {
    case 'BOOLEAN':
      return typeof value === 'boolean' ? value : refuse(faults.notBool);
    case 'TINYINT':
    case 'SMALLINT':
    case 'INTEGER':
    case 'BIGINT':
    case 'HUGEINT':
      return new TypedValue(type, integer(value, INTEGER_BITS[type.id], true));
    case 'UTINYINT':
    case 'USMALLINT':
    case 'UINTEGER':
    case 'UBIGINT':
      return new TypedValue(type, integer(value, UNSIGNED_BITS[type.id], false));
    case 'FLOAT':
    case 'DOUBLE':
      return value instanceof JsonNumber ? new TypedValue(type, toDouble(value)) : refuse(faults.notFloat);
    case 'DECIMAL':
      return value instanceof JsonNumber ? toDecimal(value) : refuse(faults.notFloat);
    case 'VARCHAR':
    case 'ENUM':
      return text(value);
    case 'UUID':
      return new TypedValue(type, textLike(value, UUID, faults.notUuid));
    case 'BLOB':
      return BASE64.test(text(value)) && text(value).length % 4 === 0
        ? Buffer.from(text(value), 'base64')
        : refuse(faults.notBase64);
    case 'BIT':
      return textLike(text(value), /^[01]*$/, faults.notBits);
    case 'DATE':
      return new TypedValue(type, date(value));
    case 'TIME':
      return new TypedValue(type, textLike(value, TIME, faults.notTime));
    case 'TIMESTAMP':
    case 'TIMESTAMP_TZ':
      return new TypedValue(type, integer(value, 64, true));
    case 'INTERVAL':
      return typeof value === 'string' ? value : new TypedValue(type, interval(value));
    default:
      return refuse(faults.unsupportedType(index, type?.id.toLowerCase() ?? 'unknown'));
  }
}

function text(value: JsonValue): string {
  return typeof value === 'string' ? value : refuse(faults.notString);
}

function textLike(value: JsonValue, pattern: RegExp, fault: Fault): string {
  return typeof value === 'string' && pattern.test(value) ? value : refuse(fault);
}

/** Integers that JavaScript cannot hold may come as strings. */
function integer(value: JsonValue, bits: number, isSigned: boolean): bigint {
  const written =
    typeof value === 'string' && bits >= 64 && value.length < 100 ? new JsonNumber(value) : value;
  if (!(written instanceof JsonNumber) || !isInteger(written)) refuse(faults.notInt);
  const parsed = BigInt(written.text);
  const span = 1n << BigInt(isSigned ? bits - 1 : bits);
  const [min, max] = [isSigned ? -span : 0n, span - 1n];
  if (parsed < min) refuse(faults.tooSmall(min));
  return parsed > max ? refuse(faults.tooLarge(max)) : parsed;
}

function date(value: JsonValue): string {
  const written = textLike(value, /^-?\d{4}-\d\d-\d\d$/, faults.notDate);
  const day = written.replace(/^-/, '');
  // `Date` carries 30 February over into March, so compare.
  return new Date(day).toJSON()?.startsWith(day) ? written : refuse(faults.notDate);
}

function interval(value: JsonValue): string {
  if (!isJsonObject(value)) refuse(faults.notObject);
  const part = (key: string, bits: number): bigint => integer(value[key] ?? new JsonNumber('0'), bits, true);
  return `${part('months', 32)} months ${part('days', 32)} days ${part('micros', 64)} microseconds`;
}
