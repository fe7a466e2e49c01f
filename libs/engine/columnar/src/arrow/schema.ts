import * as arrow from 'apache-arrow';
import { type SqlField, type SqlType, UnsupportedValueError } from '../sql-type.js';

/** Arrow's type ids are signed bytes. */
const UNION_MEMBERS_MAX = 128;

export function toArrowSchema(fields: readonly SqlField[]): arrow.Schema {
  return new arrow.Schema(fields.map((field) => toArrowField(field)));
}

export function toArrowField({ name, type }: SqlField, nullable: boolean = true): arrow.Field {
  return new arrow.Field(name, toArrowType(type), nullable, extensionMetadata(type));
}

function extensionMetadata(type: SqlType): Map<string, string> | undefined {
  if (type.id !== 'GEOMETRY') return undefined;
  return new Map([
    ['ARROW:extension:name', 'geoarrow.wkb'],
    ['ARROW:extension:metadata', JSON.stringify({ crs: type.crs })],
  ]);
}

/** Only the plain layouts: older drivers read no views, large offsets or dictionaries. */
function toArrowType(type: SqlType): arrow.DataType {
  switch (type.id) {
    case 'NULL':
      return new arrow.Null();
    case 'BOOLEAN':
      return new arrow.Bool();
    case 'TINYINT':
      return new arrow.Int8();
    case 'SMALLINT':
      return new arrow.Int16();
    case 'INTEGER':
      return new arrow.Int32();
    case 'BIGINT':
      return new arrow.Int64();
    case 'UTINYINT':
      return new arrow.Uint8();
    case 'USMALLINT':
      return new arrow.Uint16();
    case 'UINTEGER':
      return new arrow.Uint32();
    case 'UBIGINT':
      return new arrow.Uint64();
    case 'HUGEINT':
      return new arrow.Decimal(0, 38, 128);
    case 'UHUGEINT':
      return new arrow.Decimal(0, 39, 256);
    case 'DECIMAL':
      return new arrow.Decimal(type.scale, type.width, 128);
    case 'FLOAT':
      return new arrow.Float32();
    case 'DOUBLE':
      return new arrow.Float64();
    case 'DATE':
      return new arrow.DateDay();
    case 'TIME':
      return new arrow.TimeMicrosecond();
    case 'TIME_NS':
      return new arrow.TimeNanosecond();
    case 'TIMESTAMP_S':
      return new arrow.TimestampSecond();
    case 'TIMESTAMP_MS':
      return new arrow.TimestampMillisecond();
    case 'TIMESTAMP':
      return new arrow.TimestampMicrosecond();
    case 'TIMESTAMP_NS':
      return new arrow.TimestampNanosecond();
    case 'TIMESTAMP_TZ':
      return new arrow.TimestampMicrosecond('UTC');
    case 'INTERVAL':
      return new arrow.IntervalMonthDayNano();
    case 'VARCHAR':
    case 'ENUM':
    case 'UUID':
    case 'BIT':
    case 'BIGNUM':
    case 'TIME_TZ':
    case 'VARIANT':
      return new arrow.Utf8();
    case 'BLOB':
    case 'GEOMETRY':
      return new arrow.Binary();
    case 'LIST':
      return new arrow.List(toArrowField({ name: 'l', type: type.item }));
    case 'ARRAY':
      return new arrow.FixedSizeList(type.size, toArrowField({ name: 'l', type: type.item }));
    case 'STRUCT':
      return new arrow.Struct(type.fields.map((field) => toArrowField(field)));
    case 'MAP': {
      const key = toArrowField({ name: 'key', type: type.key }, false);
      const entry = new arrow.Struct([key, toArrowField({ name: 'value', type: type.value })]);
      return new arrow.Map_(new arrow.Field('entries', entry, false));
    }
    case 'UNION':
      if (type.fields.length > UNION_MEMBERS_MAX) {
        throw new UnsupportedValueError(
          `Arrow cannot hold a UNION of more than ${UNION_MEMBERS_MAX} members.`,
        );
      }
      return new arrow.SparseUnion(
        [...type.fields.keys()],
        type.fields.map((field) => toArrowField(field)),
      );
  }
}
