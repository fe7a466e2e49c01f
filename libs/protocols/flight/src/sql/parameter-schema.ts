import { DataType, Field, Schema, TimeMillisecond, TimestampMillisecond } from 'apache-arrow';
import type { SqlType } from '#engine/columnar';
import type { Placeholder } from '#query/pipeline';
import { describedField } from '../results/schemas.js';
import type { GrpcCall } from '../grpc/grpc-call.js';

/** The type for a parameter whose type is not known. Every driver can write text, and DuckDB casts it to whatever the statement turns out to need. */
export const UNKNOWN: SqlType = { id: 'VARCHAR' };

/** JDBC builds its vectors from this. Other drivers send types of their own. */
export function parameterSchema(placeholders: readonly Placeholder[], call: GrpcCall): Schema {
  const isJava = call.header('user-agent')?.includes('grpc-java');
  const fields = placeholders.map(({ name, type }) =>
    describedField({ name: `$${name}`, type: type && type.id !== 'NULL' ? type : UNKNOWN }),
  );
  return new Schema(isJava ? fields.map(inMilliseconds) : fields);
}

/** JDBC writes milliseconds whatever the field's unit, which would turn a day into 86 seconds. */
function inMilliseconds(field: Field<DataType>): Field {
  const { name, type, metadata } = field;
  if (DataType.isTime(type)) return new Field(name, new TimeMillisecond(), true, metadata);
  return DataType.isTimestamp(type)
    ? new Field(name, new TimestampMillisecond(type.timezone), true, metadata)
    : field;
}
