// Uploads reach a table as `INSERT … FROM` a table function. The appender would block the event loop and knows
// no defaults, and a staging table keeps its rows until the transaction ends, even once it is dropped.
import { randomUUID } from 'node:crypto';
import duckdb, { type DataChunk, type TableFunctionBindInfo } from '@duckdb/node-bindings';
import { quoteString, type SqlField, toLogicalType } from '#engine/columnar';
import type { NativeConnection } from '../native-connection.js';

const NAME = 'perigee_upload';

export interface RowSource {
  readonly fields: readonly SqlField[];
  /** Leaves the chunk empty to end the statement. */
  fill(chunk: DataChunk): void;
}

/** The uploads under way, each by a random key and the id of its connection. */
const sources = new Map<string, RowSource>();

/** Call it once for a database, outside a transaction. DuckDB cannot drop such a function, so all uploads share it. */
export function registerUploadFunction(native: NativeConnection): void {
  const definition = duckdb.create_table_function();
  try {
    duckdb.table_function_set_name(definition, NAME);
    duckdb.table_function_add_parameter(definition, toLogicalType({ id: 'VARCHAR' }));
    duckdb.table_function_set_bind(definition, bind);
    duckdb.table_function_set_init(definition, () => undefined);
    duckdb.table_function_set_function(definition, (info, chunk) => {
      const { key } = duckdb.function_get_bind_data(info) as { key: string };
      sourceOf(key).fill(chunk);
    });
    duckdb.register_table_function(native.handle, definition);
  } finally {
    duckdb.destroy_table_function_sync(definition);
  }
}

/** Gives `use` the SQL that reads `source`, which works on this connection only. */
export async function withRowSource<T>(
  native: NativeConnection,
  source: RowSource,
  use: (tableSql: string) => Promise<T>,
): Promise<T> {
  const ticket = randomUUID();
  const context = duckdb.connection_get_client_context(native.handle);
  const key = `${duckdb.client_context_get_connection_id(context)} ${ticket}`;
  sources.set(key, source);
  try {
    // Qualified, since a user's macro of the same name would come first.
    return await use(`system.main.${NAME}(${quoteString(ticket)})`);
  } finally {
    sources.delete(key);
  }
}

function bind(info: TableFunctionBindInfo): void {
  const argument = duckdb.bind_get_parameter(info, 0);
  const ticket = duckdb.is_null_value(argument) ? '' : duckdb.get_varchar(argument);
  const context = duckdb.table_function_get_client_context(info);
  const key = `${duckdb.client_context_get_connection_id(context)} ${ticket}`;
  for (const { name, type } of sourceOf(key).fields)
    duckdb.bind_add_result_column(info, name, toLogicalType(type));
  duckdb.bind_set_bind_data(info, { key });
}

function sourceOf(key: string): RowSource {
  const source = sources.get(key);
  if (!source) throw new Error(`${NAME} is internal to uploads.`);
  return source;
}
