import { DuckDBDataChunk } from '@duckdb/node-api';
import duckdb, { type Result } from '@duckdb/node-bindings';

/** The first column of a small, complete result of our own SQL. */
export function readStrings(result: Result): string[] {
  return Array.from({ length: duckdb.result_chunk_count(result) }, (_, at) =>
    new DuckDBDataChunk(duckdb.result_get_chunk(result, at)).getColumnValues(0).map(String),
  ).flat();
}
