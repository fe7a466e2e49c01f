import type { Batch, Column } from '#engine/columnar';
import type { Quota } from '#identity/rules';
import { DomainError } from '#platform/common';
import type { Permit } from './permits.js';
import type { QueryResult } from './query-request.js';

/** The result, failing once it passes the quota, and with errors that its caller may see. `rowsBefore` count too. */
export function permitted(
  result: QueryResult,
  { quota, guard }: Permit,
  rowsBefore: number = 0,
): QueryResult {
  if (!guard && quota.resultRows === undefined && quota.resultBytes === undefined) return result;
  const screened = (error: unknown): never => {
    throw guard && error instanceof DomainError ? guard.redactError(error) : error;
  };
  const total = { rows: rowsBefore, bytes: 0 };
  const count = (rows: number, bytes: number): void => {
    total.rows += rows;
    total.bytes += bytes;
    if (result.kind === 'rows') requireWithin(quota, total, result.isOfWrite);
  };
  const countBatch = ({ rowCount, columns }: Batch): void => count(rowCount, bytesOf(columns));
  const countPiece = ({ length }: Uint8Array): void =>
    count(rowsBefore + result.countRows() - total.rows, length);
  return {
    ...result,
    batches: () => metered(result.batches(), countBatch, screened),
    parquet: () => metered(result.parquet(), countPiece, screened),
    drain: () => result.drain().catch(screened),
  };
}

/** Not inside `permitted`: each new generator function gives its objects a new shape, which slows all their readers. */
async function* metered<T>(
  items: AsyncGenerator<T>,
  count: (item: T) => void,
  onError: (error: unknown) => never,
): AsyncGenerator<T> {
  try {
    for await (const item of items) {
      count(item);
      yield item;
    }
  } catch (error) {
    onError(error);
  }
}

interface Size {
  readonly rows: number;
  readonly bytes: number;
}

function requireWithin(
  { resultRows = Infinity, resultBytes = Infinity }: Quota,
  { rows, bytes }: Size,
  isOfWrite: boolean,
): void {
  if (rows <= resultRows && bytes <= resultBytes) return;
  const limit = rows > resultRows ? `${resultRows} rows (resultRows)` : `${resultBytes} bytes (resultBytes)`;
  const note = isOfWrite ? ' The statement itself has run.' : '';
  throw new DomainError('too_large', `The result passes your quota of ${limit}.${note}`);
}

function bytesOf(columns: readonly Column[] = []): number {
  return columns.reduce(
    (sum, { validity, offsets, data, children }) =>
      sum +
      (validity?.byteLength ?? 0) +
      (offsets?.byteLength ?? 0) +
      (data?.byteLength ?? 0) +
      bytesOf(children),
    0,
  );
}
