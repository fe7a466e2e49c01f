import type { Quota } from '#access';
import type { Column } from '#columnar';
import { DomainError } from '#common';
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
    throw guard && error instanceof DomainError ? guard.screen(error) : error;
  };
  async function* metered<T>(items: AsyncGenerator<T>, measure: (item: T) => Size): AsyncGenerator<T> {
    let [rows, bytes] = [rowsBefore, 0];
    try {
      for await (const item of items) {
        const size = measure(item);
        [rows, bytes] = [rows + size.rows, bytes + size.bytes];
        if (result.kind === 'rows') requireWithin(quota, { rows, bytes }, result.isOfWrite);
        yield item;
      }
    } catch (error) {
      screened(error);
    }
  }
  return {
    ...result,
    batches: () =>
      metered(result.batches(), ({ rowCount, columns }) => ({ rows: rowCount, bytes: bytesOf(columns) })),
    parquet(): AsyncGenerator<Uint8Array> {
      let counted = 0;
      return metered(result.parquet(), ({ length }) => {
        const rows = result.countRows() - counted;
        counted += rows;
        return { rows, bytes: length };
      });
    },
    drain: () => result.drain().catch(screened),
  };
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
