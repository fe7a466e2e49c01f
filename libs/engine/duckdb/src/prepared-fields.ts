import duckdb, { type PreparedStatement } from '@duckdb/node-bindings';
import { fromLogicalType, type SqlField } from '#engine/columnar';

/** The columns of its result. Undefined if their types depend on the parameters. */
export function readFields(prepared: PreparedStatement): SqlField[] | undefined {
  try {
    return Array.from({ length: duckdb.prepared_statement_column_count(prepared) }, (_, at) => ({
      name: duckdb.prepared_statement_column_name(prepared, at),
      type: fromLogicalType(duckdb.prepared_statement_column_logical_type(prepared, at)),
    }));
  } catch {
    // The binding has no other way to say that a type is not known yet.
    return undefined;
  }
}
