import { Bool, Field, Int32, List } from 'apache-arrow';
import { type SqlType, typeName } from '#engine/columnar';
import { type Listing, listing, type ListingRow, schemaOf, TEXT } from './listing.js';

/** The numbers by which ODBC and JDBC know types. */
const XDBC = {
  BIT: -7,
  TINYINT: -6,
  BIGINT: -5,
  VARBINARY: -3,
  DECIMAL: 3,
  INTEGER: 4,
  SMALLINT: 5,
  REAL: 7,
  DOUBLE: 8,
  DATETIME: 9,
  INTERVAL: 10,
  VARCHAR: 12,
  DATE: 91,
  TIME: 92,
  TIMESTAMP: 93,
} as const;

interface TypeInfo {
  readonly xdbc: keyof typeof XDBC;
  /** Digits of a number, or else characters. */
  readonly size: number;
  /** Digits of a second's fraction. */
  readonly scale?: number;
}

const UNBOUNDED = 2 ** 31 - 1;

/** The XDBC type matches the Arrow type in which each is sent. Drivers pick the first of each XDBC type for their own DDL. */
const TYPES: { readonly [Id in SqlType['id']]?: TypeInfo } = {
  BOOLEAN: { xdbc: 'BIT', size: 1 },
  TINYINT: { xdbc: 'TINYINT', size: 3 },
  UTINYINT: { xdbc: 'TINYINT', size: 3 },
  SMALLINT: { xdbc: 'SMALLINT', size: 5 },
  USMALLINT: { xdbc: 'SMALLINT', size: 5 },
  INTEGER: { xdbc: 'INTEGER', size: 10 },
  UINTEGER: { xdbc: 'INTEGER', size: 10 },
  BIGINT: { xdbc: 'BIGINT', size: 19 },
  UBIGINT: { xdbc: 'BIGINT', size: 20 },
  DECIMAL: { xdbc: 'DECIMAL', size: 38, scale: 38 },
  HUGEINT: { xdbc: 'DECIMAL', size: 38 },
  UHUGEINT: { xdbc: 'DECIMAL', size: 39 },
  FLOAT: { xdbc: 'REAL', size: 7 },
  DOUBLE: { xdbc: 'DOUBLE', size: 15 },
  VARCHAR: { xdbc: 'VARCHAR', size: UNBOUNDED },
  UUID: { xdbc: 'VARCHAR', size: 36 },
  BIT: { xdbc: 'VARCHAR', size: UNBOUNDED },
  BIGNUM: { xdbc: 'VARCHAR', size: UNBOUNDED },
  TIME_TZ: { xdbc: 'VARCHAR', size: 24 },
  VARIANT: { xdbc: 'VARCHAR', size: UNBOUNDED },
  BLOB: { xdbc: 'VARBINARY', size: UNBOUNDED },
  GEOMETRY: { xdbc: 'VARBINARY', size: UNBOUNDED },
  DATE: { xdbc: 'DATE', size: 10 },
  TIME: { xdbc: 'TIME', size: 15, scale: 6 },
  TIME_NS: { xdbc: 'TIME', size: 18, scale: 9 },
  TIMESTAMP: { xdbc: 'TIMESTAMP', size: 26, scale: 6 },
  TIMESTAMP_TZ: { xdbc: 'TIMESTAMP', size: 29, scale: 6 },
  TIMESTAMP_S: { xdbc: 'TIMESTAMP', size: 19 },
  TIMESTAMP_MS: { xdbc: 'TIMESTAMP', size: 23, scale: 3 },
  TIMESTAMP_NS: { xdbc: 'TIMESTAMP', size: 29, scale: 9 },
  INTERVAL: { xdbc: 'INTERVAL', size: 70, scale: 6 },
};

/** A column's size, under the keys of Flight SQL's column metadata. */
export function sizeOf(type: SqlType): { PRECISION?: number; SCALE?: number } {
  if (type.id === 'DECIMAL') return { PRECISION: type.width, SCALE: type.scale };
  const info = TYPES[type.id === 'ENUM' ? 'VARCHAR' : type.id];
  return info ? { PRECISION: info.size, SCALE: info.scale ?? 0 } : {};
}

const [INT, BOOL] = [new Int32(), new Bool()];
const SCHEMA = schemaOf({
  type_name: TEXT,
  data_type: INT,
  'column_size?': INT,
  'literal_prefix?': TEXT,
  'literal_suffix?': TEXT,
  'create_params?': new List(new Field('item', TEXT, false)),
  nullable: INT,
  case_sensitive: BOOL,
  searchable: INT,
  'unsigned_attribute?': BOOL,
  fixed_prec_scale: BOOL,
  'auto_increment?': BOOL,
  'local_type_name?': TEXT,
  'minimum_scale?': INT,
  'maximum_scale?': INT,
  sql_data_type: INT,
  'datetime_subcode?': INT,
  'num_prec_radix?': INT,
  'interval_precision?': INT,
});

const NULLABLE = 1;
const [SEARCHABLE_WITHOUT_LIKE, SEARCHABLE] = [2, 3];
const NUMBERS: readonly TypeInfo['xdbc'][] = [
  'TINYINT',
  'SMALLINT',
  'INTEGER',
  'BIGINT',
  'DECIMAL',
  'REAL',
  'DOUBLE',
];
const DATETIME_SUBCODES: Partial<Record<TypeInfo['xdbc'], number>> = { DATE: 1, TIME: 2, TIMESTAMP: 3 };

export function typeListing(dataType: number | undefined): Listing {
  const named = Object.entries(TYPES).map(([id, info]) => ({
    ...info,
    name: id === 'DECIMAL' ? id : typeName({ id } as SqlType),
  }));
  const all = [...named, ...['JSON', 'ENUM'].map((name) => ({ ...TYPES.VARCHAR!, name }))];
  return listing(SCHEMA, () =>
    all
      .filter(({ xdbc }) => XDBC[xdbc] === (dataType ?? XDBC[xdbc]))
      .toSorted((a, b) => XDBC[a.xdbc] - XDBC[b.xdbc])
      .map(toRow),
  );
}

function toRow({ name, xdbc, size, scale = 0 }: TypeInfo & { name: string }): ListingRow {
  const isNumber = NUMBERS.includes(xdbc);
  const isQuoted = !isNumber && xdbc !== 'BIT';
  const subcode = DATETIME_SUBCODES[xdbc];
  const row = {
    type_name: name,
    data_type: XDBC[xdbc],
    column_size: size,
    literal_prefix: isQuoted ? "'" : null,
    literal_suffix: isQuoted ? "'" : null,
    create_params: name === 'DECIMAL' ? ['precision', 'scale'] : null,
    nullable: NULLABLE,
    case_sensitive: xdbc === 'VARCHAR',
    searchable: name === 'VARCHAR' ? SEARCHABLE : SEARCHABLE_WITHOUT_LIKE,
    unsigned_attribute: isNumber ? name.startsWith('U') : null,
    fixed_prec_scale: false,
    auto_increment: isNumber ? false : null,
    local_type_name: name,
    minimum_scale: name === 'DECIMAL' ? 0 : scale,
    maximum_scale: scale,
    sql_data_type: subcode ? XDBC.DATETIME : XDBC[xdbc],
    datetime_subcode: subcode,
    num_prec_radix: isNumber ? 10 : null,
  };
  return SCHEMA.fields.map((field) => row[field.name as keyof typeof row]);
}
