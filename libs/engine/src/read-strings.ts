import duckdb, { type Result } from '@duckdb/node-bindings';
import { readChunk, stringsOf, Workspace } from '#columnar';

/** The VARCHAR column that is all of a small, complete result of our own SQL. */
export function readStrings(result: Result): string[] {
  const strings: string[] = [];
  for (let at = 0; at < duckdb.result_chunk_count(result); at++) {
    const batches = readChunk(
      duckdb.result_get_chunk(result, at),
      [{ name: '', type: { id: 'VARCHAR' } }],
      new Workspace(),
    );
    for (const { columns } of batches) strings.push(...stringsOf(columns[0]!));
  }
  return strings;
}
