// The types that a filter can compare, as the client names them.
import { type SqlType, typeName } from '#engine/columnar';
import { asInteger, asText, untranslatable, member } from './filter-json.js';

export const DECIMAL_WIDTH_MAX = 38;

export interface Range {
  readonly min: bigint;
  readonly max: bigint;
}

const signed = (bits: bigint): Range => ({ min: -(2n ** (bits - 1n)), max: 2n ** (bits - 1n) - 1n });
const unsigned = (bits: bigint): Range => ({ min: 0n, max: 2n ** bits - 1n });

export const INTEGER_RANGES = {
  TINYINT: signed(8n),
  SMALLINT: signed(16n),
  INTEGER: signed(32n),
  BIGINT: signed(64n),
  HUGEINT: signed(128n),
  UTINYINT: unsigned(8n),
  USMALLINT: unsigned(16n),
  UINTEGER: unsigned(32n),
  UBIGINT: unsigned(64n),
  UHUGEINT: unsigned(128n),
} as const;

const OTHER_IDS = [
  'BOOLEAN',
  'FLOAT',
  'DOUBLE',
  'BIGNUM',
  'VARCHAR',
  'BLOB',
  'BIT',
  'UUID',
  'DATE',
  'TIME',
  'TIME_NS',
  'TIMESTAMP',
  'TIMESTAMP_S',
  'TIMESTAMP_MS',
  'TIMESTAMP_NS',
  'TIMESTAMP_TZ',
  'INTERVAL',
] as const;

const BY_NAME: ReadonlyMap<string, SqlType> = new Map(
  [...Object.keys(INTEGER_RANGES), ...OTHER_IDS]
    .map((id) => ({ id }) as SqlType)
    .map((type) => [typeName(type), type]),
);

const SCALAR_IDS: ReadonlySet<string> = new Set([...Object.keys(INTEGER_RANGES), ...OTHER_IDS, 'DECIMAL']);

// These two run for each node, so they must not build the type name of a large ENUM or STRUCT.
export function isScalar(type: SqlType): boolean {
  return type.alias === undefined && SCALAR_IDS.has(type.id);
}

export function isSameType(left: SqlType, right: SqlType): boolean {
  return left.id === right.id && typeName(left) === typeName(right);
}

export function integerRange({ id }: SqlType): Range | undefined {
  return (INTEGER_RANGES as Partial<Record<string, Range>>)[id];
}

export function within(value: bigint, { min, max }: Range): bigint {
  return value >= min && value <= max ? value : untranslatable();
}

/** Rejects a type that has a collation or an alias, either of which can change how it compares. */
export function readType(node: unknown): SqlType {
  const [name, info] = [asText(member(node, 'id')), member(node, 'type_info')];
  if (member(info, 'collation') || member(info, 'alias')) return untranslatable();
  if (name !== 'DECIMAL') return BY_NAME.get(name) ?? untranslatable();
  const width = within(asInteger(member(info, 'width')), { min: 1n, max: BigInt(DECIMAL_WIDTH_MAX) });
  const scale = within(asInteger(member(info, 'scale')), { min: 0n, max: width });
  return { id: 'DECIMAL', width: Number(width), scale: Number(scale) };
}
