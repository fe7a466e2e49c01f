import duckdb, { type Result } from '@duckdb/node-bindings';
import { readChunk, stringsOf, BatchArena } from '#engine/columnar';
import type { NativeConnection } from './native-connection.js';

/** The values of a small, materialized result whose only column is a VARCHAR. */
export function readStrings(result: Result): string[] {
  const strings: string[] = [];
  for (let at = 0; at < duckdb.result_chunk_count(result); at++) {
    const batches = readChunk(
      duckdb.result_get_chunk(result, at),
      [{ name: '', type: { id: 'VARCHAR' } }],
      new BatchArena(),
    );
    for (const { columns } of batches) strings.push(...stringsOf(columns[0]!));
  }
  return strings;
}

/** The rows of a small query of our own, with the values that JSON gives. */
export async function readObjects<Row>(native: NativeConnection, sql: string): Promise<Row[]> {
  const rows = readStrings(await native.query(`SELECT system.main.to_json(found) FROM (${sql}) AS found`));
  return rows.map((row) => JSON.parse(row) as Row);
}
