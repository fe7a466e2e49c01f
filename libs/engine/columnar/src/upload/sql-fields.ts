import { quoteIdentifier, type SqlField, type SqlType, UnsupportedValueError } from '../sql-type.js';
import type { ArrowField, ArrowType, ArrowTypeOf, StringContent } from './arrow-type.js';
import { inColumn, formatBytes } from './errors.js';
import { ROW_SLOT_BYTES_MAX } from './limits.js';
import { childTypes, slotBytes } from './vectors/layout.js';

const DECIMAL_DIGITS_MAX = 38;
/** SQL allows 100,000, but the C API silently fails to create that type. */
const ARRAY_SIZE_MAX = 99_999;

const SIGNED = ['TINYINT', 'SMALLINT', 'INTEGER', 'BIGINT', 'HUGEINT'] as const;
const UNSIGNED = ['UTINYINT', 'USMALLINT', 'UINTEGER', 'UBIGINT', 'UHUGEINT'] as const;
const TIMESTAMPS = { 1: 'TIMESTAMP_S', 1e3: 'TIMESTAMP_MS', 1e6: 'TIMESTAMP', 1e9: 'TIMESTAMP_NS' } as const;
const STRINGS: Record<StringContent, SqlType> = {
  binary: { id: 'BLOB' },
  text: { id: 'VARCHAR' },
  json: { id: 'VARCHAR', alias: 'JSON' },
};

/** The DuckDB type of each column. Their names are left unchecked, since parameters have no use for them. */
export function toSqlFields(fields: readonly ArrowField[]): SqlField[] {
  let rowBytes = 0;
  return fields.map(({ name, type: arrowType }) =>
    inColumn(name, () => {
      const type = toSqlType(arrowType);
      if ((rowBytes += reservedBytes(type)) > ROW_SLOT_BYTES_MAX) {
        throw new UnsupportedValueError(
          `The fixed-size parts of a row take more than ${formatBytes(ROW_SLOT_BYTES_MAX)}. Use lists of variable size.`,
        );
      }
      return { name, type };
    }),
  );
}

/** DuckDB ignores the case of ASCII letters only. */
export function foldCase(name: string): string {
  if (!/[\u0080-\uffff]/.test(name)) return name.toLowerCase();
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Why DuckDB would reject these as the names of sibling columns or fields. Undefined if it accepts them. */
export function faultOfNames(fields: readonly { readonly name: string }[]): string | undefined {
  const seen = new Set<string>();
  for (const { name } of fields) {
    if (name === '') return 'a name is empty';
    if (name.includes('\0')) return `the name ${JSON.stringify(name)} holds a NUL character`;
    if (seen.has(foldCase(name))) return `the name ${quoteIdentifier(name)} is repeated, if case is ignored`;
    seen.add(foldCase(name));
  }
  return undefined;
}

function toSqlType(type: ArrowType): SqlType {
  switch (type.id) {
    case 'null':
      return { id: 'NULL' };
    case 'bool':
    case 'bool8':
      return { id: 'BOOLEAN' };
    case 'int':
      return { id: (type.isSigned ? SIGNED : UNSIGNED)[Math.log2(type.bytes)]! };
    case 'float':
      return { id: type.bytes === 8 ? 'DOUBLE' : 'FLOAT' };
    case 'decimal':
      return toDecimal(type);
    case 'date':
      return { id: 'DATE' };
    case 'time':
      return { id: type.perSecond === 1e9 ? 'TIME_NS' : 'TIME' };
    case 'timestamp':
      return { id: type.isZoned ? 'TIMESTAMP_TZ' : TIMESTAMPS[type.perSecond] };
    case 'duration':
    case 'interval':
      return { id: 'INTERVAL' };
    case 'uuid':
      return { id: 'UUID' };
    case 'fixedBinary':
      return STRINGS.binary;
    case 'string':
    case 'stringView':
      return STRINGS[type.content];
    case 'list':
    case 'listView':
      return { id: 'LIST', item: toSqlType(type.item) };
    case 'fixedList': {
      const { size } = type;
      const item = toSqlType(type.item);
      return size >= 1 && size <= ARRAY_SIZE_MAX ? { id: 'ARRAY', item, size } : { id: 'LIST', item };
    }
    case 'map':
      return { id: 'MAP', key: toSqlType(type.key), value: toSqlType(type.value) };
    case 'struct':
      return { id: 'STRUCT', fields: toMembers(type) };
    case 'union':
      return { id: 'UNION', fields: toMembers(type) };
    case 'runEnd':
    case 'dictionary':
      return toSqlType(type.value);
  }
}

/** Arrow's scale may be negative or exceed the precision, and DuckDB's may not. */
function toDecimal({ precision, scale }: ArrowTypeOf<'decimal'>): SqlType {
  if (Math.abs(scale) > DECIMAL_DIGITS_MAX)
    throw new UnsupportedValueError(`DuckDB cannot hold a decimal with a scale of ${scale}.`);
  const digits = scale < 0 ? precision - scale : Math.max(precision, scale);
  return { id: 'DECIMAL', width: Math.min(digits, DECIMAL_DIGITS_MAX), scale: Math.max(scale, 0) };
}

function toMembers({ id, fields }: ArrowTypeOf<'struct' | 'union'>): SqlField[] {
  const fault = fields.length === 0 ? 'it has no fields' : faultOfNames(fields);
  if (fault !== undefined) throw new UnsupportedValueError(`DuckDB cannot hold this ${id}: ${fault}.`);
  return fields.map(({ name, type }) => ({ name, type: toSqlType(type) }));
}

/** What DuckDB sets aside for each row of a chunk, before it has any. A list starts with room for one item. */
function reservedBytes(type: SqlType): number {
  const children = childTypes(type).reduce((sum, child) => sum + reservedBytes(child), 0);
  return slotBytes(type) + children * (type.id === 'ARRAY' ? type.size : 1);
}
