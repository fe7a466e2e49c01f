import type { Result as ResultHandle } from '@duckdb/node-bindings';
import type { Statement } from '#engine/sql';
import { type DomainError, onAbort } from '#platform/common';
import type { NativeConnection } from './native-connection.js';

/** `INSERT INTO t [(columns)] VALUES (…)` with one row, and nothing after it. */
export interface RowInsert {
  readonly text: string;
  /** The text up to the row. */
  readonly head: string;
  readonly row: string;
}

interface Waiter {
  readonly row: string;
  readonly native: NativeConnection;
  readonly signal: AbortSignal;
  /** With false, the row has certainly not been inserted, and its statement must run by itself. */
  readonly resolve: (isInserted: boolean) => void;
  readonly reject: (error: unknown) => void;
  stopListening?: () => void;
}

const BATCH_ROWS_MAX = 256;

/** These can come after the commit, as from the checkpoint that follows it. Any other error has left nothing behind. */
const MAY_FOLLOW_COMMIT = /^(?:IO|Out of Memory|INTERNAL) Error|COMMIT succeeded/;

/** A subquery could read a file, and its IO error would then fail the whole batch. */
const STARTS_SUBQUERY = /^(?:select|from)$/i;

/**
 * Group commit, which DuckDB lacks. Planning and committing cost far more than a row does, so single-row inserts that
 * arrive while an equal one is running are sent together as the next statement. Nothing waits for a timer, and each
 * caller hears of success only after the commit. If the batch fails, each statement runs by itself and gets its own outcome.
 */
export class InsertBatcher {
  /** A key is present while one of its statements is in DuckDB. */
  private readonly queues: Map<string, Set<Waiter>> = new Map();
  /** DuckDB's result for an insert of one row, which is the same for all of them. */
  private oneRowResult: ResultHandle | undefined;

  /** `native` must be idle, outside a transaction, and like a new connection. Only inserts of one `owner` are combined. */
  async run(
    { text, head, row }: RowInsert,
    owner: string,
    native: NativeConnection,
    signal: AbortSignal,
  ): Promise<ResultHandle> {
    const key = `${owner} ${head}`;
    const queue = this.queues.get(key);
    if (queue) {
      const isInserted = this.oneRowResult !== undefined && (await waitIn(queue, row, native, signal));
      return isInserted ? this.oneRowResult! : native.query(text, signal);
    }
    this.queues.set(key, new Set());
    try {
      return (this.oneRowResult = await native.query(text, signal));
    } finally {
      void this.drain(key, head);
    }
  }

  private async drain(key: string, head: string): Promise<void> {
    const queue = this.queues.get(key)!;
    while (queue.size > 0) {
      const batch = [...queue].slice(0, BATCH_ROWS_MAX);
      for (const waiter of batch) queue.delete(waiter);
      await insertAll(head, batch);
    }
    this.queues.delete(key);
  }
}

export function asRowInsert({ text, tokens }: Statement): RowInsert | undefined {
  const wordAt = (at: number): string => (tokens[at]?.kind === 'word' ? tokens[at].text.toUpperCase() : '');
  const isMark = (at: number, mark: string): boolean =>
    tokens[at]?.kind === 'mark' && tokens[at].text === mark;
  const closerOf = (opener: number): number =>
    tokens.findIndex(({ depth }, at) => at > opener && depth === 0);
  if (wordAt(0) !== 'INSERT' || wordAt(1) !== 'INTO') return undefined;
  let at = 3;
  while (isMark(at, '.')) at += 2;
  if (isMark(at, '(')) at = closerOf(at) + 1;
  if (wordAt(at) !== 'VALUES' || !isMark(at + 1, '(') || closerOf(at + 1) !== tokens.length - 1)
    return undefined;
  if (tokens.some((token) => token.kind === 'word' && STARTS_SUBQUERY.test(token.text))) return undefined;
  const { start } = tokens[at + 1]!;
  return { text, head: text.slice(0, start), row: text.slice(start, tokens.at(-1)!.end) };
}

function waitIn(
  queue: Set<Waiter>,
  row: string,
  native: NativeConnection,
  signal: AbortSignal,
): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const waiter: Waiter = { row, native, signal, resolve, reject };
    queue.add(waiter);
    waiter.stopListening = onAbort(signal, () => queue.delete(waiter) && resolve(false));
  });
}

/** Runs on the first waiter's connection. Any waiter's cancellation interrupts it, and the others then run by themselves. */
async function insertAll(head: string, batch: readonly Waiter[]): Promise<void> {
  const { native } = batch[0]!;
  const stops = batch.slice(1).map(({ signal }) => native.interruptOn(signal));
  let settle: (waiter: Waiter) => void = ({ resolve }) => resolve(true);
  try {
    await native.query(head + batch.map(({ row }) => row).join(', '));
  } catch (error) {
    const { code, message } = error as DomainError;
    const isInDoubt = code === 'unavailable' || MAY_FOLLOW_COMMIT.test(message);
    settle = ({ resolve, reject }): void => (isInDoubt ? reject(error) : resolve(false));
  }
  for (const stop of stops) stop();
  for (const waiter of batch) {
    waiter.stopListening!();
    settle(waiter);
  }
}
