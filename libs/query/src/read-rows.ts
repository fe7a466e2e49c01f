import { ndjsonEncoder } from '#columnar';
import type { QueryResult } from './query-request.js';

/** The rows of a small query of our own, as objects with the values that JSON gives. */
export async function readRows<Row>(result: QueryResult): Promise<Row[]> {
  const encoder = ndjsonEncoder(result.fields);
  const decoder = new TextDecoder();
  const rows: Row[] = [];
  for await (const batch of result.batches()) {
    const lines = decoder.decode(encoder.encode(batch)).split('\n').slice(0, -1);
    rows.push(...lines.map((line) => JSON.parse(line) as Row));
  }
  return rows;
}
