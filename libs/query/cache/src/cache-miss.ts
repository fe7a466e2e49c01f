import type { Batch } from '#engine/columnar';
import type { Result, RowSource } from '#engine/duckdb';
import { onAbort } from '#platform/common';

/** What a miss needs of the cache. */
export interface MissHandler {
  /** Starts to copy the result. Returns the rows to send in its place, and when the copy will have ended. */
  copy(result: Result): { readonly rows: RowSource; readonly ended?: Promise<void> };
  onEnd(miss: CacheMiss): void;
}

/** A query that is running for the cache. Equal requests wait for it instead of running too. */
export class CacheMiss {
  private waiters: { readonly promise: Promise<boolean>; readonly resolve: () => void } | undefined;

  constructor(
    /** The change log's time just before the query began. */
    readonly startedAt: number,
    private readonly query: { readonly signal: AbortSignal },
    private readonly handler: MissHandler,
  ) {}

  /** Returns the rows to send. */
  fill(result: Result): RowSource {
    const { rows, ended } = this.handler.copy(result);
    if (ended) void ended.then(() => this.end());
    else this.end();
    return rows;
  }

  /** Call it when the query ends, whether or not it had a result. */
  end(): void {
    this.handler.onEnd(this);
    this.waiters?.resolve();
  }

  /** Resolves to whether the query's own caller cancelled it. */
  untilEnded(): Promise<boolean> {
    if (this.waiters) return this.waiters.promise;
    const { signal } = this.query;
    let resolve!: () => void;
    const promise = new Promise<boolean>((settle) => (resolve = (): void => settle(signal.aborted)));
    this.waiters = { promise, resolve };
    // DuckDB may be slow to stop, and the waiters must not wait for that.
    onAbort(signal, () => this.end());
    return promise;
  }
}

/** The same result, with its batches taken from `batches`. */
export function withBatches(result: Result, batches: AsyncGenerator<Batch>): RowSource {
  return {
    kind: result.kind,
    isOfWrite: result.isOfWrite,
    fields: result.fields,
    get rowCount(): number {
      return result.rowCount;
    },
    readIfSmall: () => undefined,
    batches: () => batches,
    async drain(): Promise<void> {
      while (!(await batches.next()).done);
    },
  };
}
