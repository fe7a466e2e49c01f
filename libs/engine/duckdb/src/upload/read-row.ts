import type { SqlType, StagingVector } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { type SqlValue, TypedValue } from '../values.js';

/** The most values in one row of parameters, nested ones included. Each becomes an object, all in one turn of the event loop. */
const ROW_VALUES_MAX = 250_000;

/** A plain JavaScript value is bound as one of these types anyway, so it needs no `TypedValue`. */
const PLAIN_TYPES: ReadonlySet<SqlType['id']> = new Set(['BOOLEAN', 'DOUBLE', 'BLOB']);
const UNSIGNED_TYPES: ReadonlySet<SqlType['id']> = new Set([
  'UTINYINT',
  'USMALLINT',
  'UINTEGER',
  'UBIGINT',
  'UHUGEINT',
]);

export function readRow(columns: readonly StagingVector[], row: number): SqlValue[] {
  if (columns.reduce((sum, column) => sum + countValues(column, row), 0) > ROW_VALUES_MAX) {
    const limit = ROW_VALUES_MAX.toLocaleString('en-US');
    throw new DomainError('invalid_request', `A row of parameters holds more than ${limit} values.`);
  }
  return columns.map((column) => valueAt(column, row));
}

/** A NULL or empty value counts once for every part of its type, since DuckDB builds the whole type for each. */
function countValues(image: StagingVector, row: number): number {
  if (!image.isList && image.type.id !== 'ARRAY')
    return image.children.reduce((sum, child) => sum + countValues(child, row), 1);
  const items = image.children[0]!;
  const first = image.firstItem(row);
  let count = countParts(image);
  for (let item = 0; item < image.itemCount(row) && count <= ROW_VALUES_MAX; item++)
    count += countValues(items, first + item);
  return count;
}

function countParts({ children }: StagingVector): number {
  return children.reduce((sum, child) => sum + countParts(child), 1);
}

function valueAt(image: StagingVector, row: number): SqlValue {
  const { type } = image;
  const value = image.isValid(row) ? contentAt(image, row) : null;
  // Strings stay plain, so that DuckDB reads them as it reads literals: as a date where a date is wanted.
  const isPlain = type.id === 'NULL' || type.id === 'VARCHAR' || (value !== null && PLAIN_TYPES.has(type.id));
  return isPlain ? value : new TypedValue(type, value);
}

function contentAt(image: StagingVector, row: number): SqlValue {
  const { type, children, slotBytes } = image;
  const { view } = image.slots;
  const slot = row * slotBytes;
  switch (type.id) {
    case 'BOOLEAN':
      return view.getUint8(slot) === 1;
    case 'FLOAT':
      return view.getFloat32(slot, true);
    case 'DOUBLE':
      return view.getFloat64(slot, true);
    case 'VARCHAR':
      return image.stringAt(row).toString();
    case 'BLOB':
      return new Uint8Array(image.stringAt(row));
    case 'DECIMAL':
      return spellDecimal(signedAt(view, slot, slotBytes), type.scale);
    case 'UUID':
      return spellUuid(signedAt(view, slot, slotBytes));
    case 'INTERVAL':
      return [signedAt(view, slot, 4), signedAt(view, slot + 4, 4), signedAt(view, slot + 8, 8)];
    case 'LIST':
    case 'ARRAY':
      return mapItems(image, row, (item) => valueAt(children[0]!, item));
    case 'MAP':
      return mapItems(image, row, (item) => children[0]!.children.map((part) => valueAt(part, item)));
    case 'STRUCT':
      return new Map(type.fields.map(({ name }, at) => [name, valueAt(children[at]!, row)]));
    case 'UNION': {
      const member = children[0]!.slots.view.getUint8(row);
      return new Map([[type.fields[member]!.name, valueAt(children[1 + member]!, row)]]);
    }
    default: {
      const signed = signedAt(view, slot, slotBytes);
      return UNSIGNED_TYPES.has(type.id) ? BigInt.asUintN(slotBytes * 8, signed) : signed;
    }
  }
}

function mapItems(image: StagingVector, row: number, read: (item: number) => SqlValue): SqlValue[] {
  const first = image.firstItem(row);
  return Array.from({ length: image.itemCount(row) }, (_, at) => read(first + at));
}

function signedAt(view: DataView, position: number, bytes: number): bigint {
  if (bytes === 1) return BigInt(view.getInt8(position));
  if (bytes === 2) return BigInt(view.getInt16(position, true));
  if (bytes === 4) return BigInt(view.getInt32(position, true));
  if (bytes === 8) return view.getBigInt64(position, true);
  return (view.getBigInt64(position + 8, true) << 64n) | view.getBigUint64(position, true);
}

function spellDecimal(unscaled: bigint, scale: number): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`;
}

/** DuckDB stores a UUID with its top bit flipped. */
function spellUuid(stored: bigint): string {
  const digits = (stored + 2n ** 127n).toString(16).padStart(32, '0');
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
