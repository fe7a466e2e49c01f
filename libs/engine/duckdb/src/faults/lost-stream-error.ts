// A fault of the binding: a stream that fails ends like a complete one, and DuckDB's message is lost.
import { DomainError } from '#platform/common';
import { fromDuckDbError } from '../duckdb-errors.js';
import type { NativeConnection } from '../native-connection.js';
import type { Parameters } from '../parameters.js';

/**
 * Runs a failed query again, for no rows, to get its error. Undefined if that shows none. It begins a read-only
 * transaction, which the caller must roll back.
 */
export async function explainStreamFailure(
  native: NativeConnection,
  sql: string,
  parameters: Parameters,
  signal: AbortSignal,
): Promise<DomainError | undefined> {
  let isPrepared = false;
  try {
    await native.query('BEGIN TRANSACTION READ ONLY', signal);
    await native.withPrepared(`EXPLAIN ANALYZE\n${sql}`, signal, (prepared) => {
      isPrepared = true;
      return native.execute(prepared, parameters, signal);
    });
    return undefined;
  } catch (error) {
    signal.throwIfAborted();
    const { code, message } = fromDuckDbError(error);
    // A query that writes, as with nextval(), now fails because the transaction is read-only.
    if (!isPrepared || code === 'transaction_state') return undefined;
    return new DomainError(
      code,
      message.replace(/\nLINE (\d+):/, (_, line: string) => `\nLINE ${Number(line) - 1}:`),
    );
  }
}

export function unexplainedFailure(): DomainError {
  return new DomainError(
    'query_failed',
    'The query failed after its first rows, and DuckDB gives no reason while it streams. ' +
      'Run it in CREATE TEMP TABLE … AS to see the cause.',
  );
}
