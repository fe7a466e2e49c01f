import duckdb, {
  type Connection as ConnectionHandle,
  type PreparedStatement,
  type Result,
} from '@duckdb/node-bindings';
import { DomainError } from '#platform/common';
import { fromDuckDbError } from './duckdb-errors.js';

/** An interrupt that arrives before its statement has started is lost, so it is repeated. */
const INTERRUPT_EVERY_MS = 10;

/** Runs `use` on a connection that no client has touched. */
export type WithConnection = <T>(use: (native: NativeConnection) => Promise<T>) => Promise<T>;

/** A connection of the binding, with its errors given codes and its interrupts made reliable. */
export class NativeConnection {
  /** Counts what may have spoiled a transaction: each call that failed, and each stream, which can fail unseen. */
  possibleFailureCount: number = 0;
  /** Whether interrupts are being held back. */
  areInterruptsBlocked: boolean = false;
  private firstInterruptAt: number | undefined;

  constructor(
    readonly handle: ConnectionHandle,
    /** Sees each error, and gives the one to throw. */
    private readonly onError: (error: DomainError) => DomainError = (error) => error,
  ) {}

  /** For how long the work in hand has gone on since it was first interrupted. */
  get interruptedMs(): number {
    return this.firstInterruptAt === undefined ? 0 : performance.now() - this.firstInterruptAt;
  }

  /** Makes one asynchronous call of the binding, which `signal` interrupts. */
  async call<T>(start: (handle: ConnectionHandle) => Promise<T>, signal?: AbortSignal): Promise<T> {
    signal?.throwIfAborted();
    try {
      return await start(this.handle);
    } catch (error) {
      this.possibleFailureCount++;
      signal?.throwIfAborted();
      throw this.onError(fromDuckDbError(error));
    }
  }

  /** The caller must destroy it: left to the garbage collector, it would keep the connection and its transaction alive. */
  prepare(sql: string, signal?: AbortSignal): Promise<PreparedStatement> {
    return this.call((handle) => duckdb.prepare(handle, sql), signal);
  }

  async withPrepared<T>(
    sql: string,
    signal: AbortSignal | undefined,
    use: (prepared: PreparedStatement) => T | Promise<T>,
  ): Promise<T> {
    const prepared = await this.prepare(sql, signal);
    try {
      return await use(prepared);
    } finally {
      duckdb.destroy_prepare_sync(prepared);
    }
  }

  stream(prepared: PreparedStatement, signal: AbortSignal): Promise<Result> {
    this.possibleFailureCount++;
    return this.call(() => duckdb.execute_prepared_streaming(prepared), signal);
  }

  /** Runs SQL of our own, to its end. */
  query(sql: string, signal?: AbortSignal): Promise<Result> {
    return this.call((handle) => duckdb.query(handle, sql), signal);
  }

  /** Whether SQL of our own runs without an error. */
  async succeeds(sql: string): Promise<boolean> {
    return this.query(sql).then(
      () => true,
      () => false,
    );
  }

  /** Runs `work`, and interrupts all that it starts on this connection once `signal` aborts. */
  async interruptedBy<T>(
    signal: AbortSignal,
    work: () => Promise<T>,
    graceMs: () => number = () => 0,
  ): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const interrupt = (): void => {
      if (!this.areInterruptsBlocked) duckdb.interrupt(this.handle);
      this.firstInterruptAt ??= performance.now();
      timer ??= setInterval(interrupt, INTERRUPT_EVERY_MS);
    };
    let grace: NodeJS.Timeout | undefined;
    const onAbort = (): void => {
      if (graceMs() > 0) grace = setTimeout(interrupt, graceMs());
      else interrupt();
    };
    if (signal.aborted) onAbort();
    else signal.addEventListener('abort', onAbort);
    try {
      return await work();
    } catch (error) {
      // The interrupt may hit a call that was not given the signal, and DuckDB's message does not say why it came.
      if (error instanceof DomainError && error.message.startsWith('INTERRUPT Error'))
        signal.throwIfAborted();
      throw error;
    } finally {
      // A late interrupt would hit the next statement.
      signal.removeEventListener('abort', onAbort);
      clearTimeout(grace);
      clearInterval(timer);
      if (timer) this.firstInterruptAt = undefined;
    }
  }

  /** Holds interrupts back while `work` runs. */
  async withoutInterrupts<T>(work: () => Promise<T>): Promise<T> {
    this.areInterruptsBlocked = true;
    try {
      return await work();
    } finally {
      this.areInterruptsBlocked = false;
    }
  }

  close(): void {
    duckdb.disconnect_sync(this.handle);
  }
}
