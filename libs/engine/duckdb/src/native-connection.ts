import duckdb, {
  type Connection as ConnectionHandle,
  type PreparedStatement,
  type Result,
} from '@duckdb/node-bindings';
import { type DomainError, onAbort } from '#platform/common';
import { explainInterrupt, fromDuckDbError } from './duckdb-errors.js';
import { bindParameters, type Parameters } from './parameters.js';

/** An interrupt that arrives before its statement has started is lost, so it is repeated. */
const INTERRUPT_EVERY_MS = 10;

/** Runs `use` on a connection that no client has touched. */
export type WithConnection = <T>(use: (native: NativeConnection) => Promise<T>) => Promise<T>;

/** A connection of the binding, with its errors given codes and its interrupts made reliable. */
export class NativeConnection {
  /** Counts what may have aborted a transaction: each call that failed, and each stream, which can fail unseen. */
  possibleFailureCount: number = 0;
  areInterruptsBlocked: boolean = false;
  private firstInterruptAt: number | undefined;

  constructor(
    readonly handle: ConnectionHandle,
    /** Called with each error. Returns the error to throw. */
    private readonly onError: (error: DomainError) => DomainError = (error) => error,
  ) {}

  /** How long the current work has gone on since it was first interrupted. */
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

  execute(
    prepared: PreparedStatement,
    parameters: Parameters,
    signal: AbortSignal,
    isStreamed: boolean = false,
  ): Promise<Result> {
    bindParameters(prepared, parameters);
    if (!isStreamed) return this.call(() => duckdb.execute_prepared(prepared), signal);
    this.possibleFailureCount++;
    return this.call(() => duckdb.execute_prepared_streaming(prepared), signal);
  }

  /** Runs every statement of the text to its end, and materializes the result. */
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

  /** Interrupts whatever runs on this connection once `signal` aborts. Returns the function that stops this. */
  interruptOn(signal: AbortSignal, graceMs: () => number = () => 0): () => void {
    let repeater: NodeJS.Timeout | undefined;
    let grace: NodeJS.Timeout | undefined;
    const interrupt = (): void => {
      if (!this.areInterruptsBlocked) duckdb.interrupt(this.handle);
      this.firstInterruptAt ??= performance.now();
      repeater ??= setInterval(interrupt, INTERRUPT_EVERY_MS);
    };
    const stopListening = onAbort(signal, () => {
      if (graceMs() > 0) grace = setTimeout(interrupt, graceMs());
      else interrupt();
    });
    // A late interrupt would hit the next statement.
    return () => {
      stopListening();
      clearTimeout(grace);
      clearInterval(repeater);
      if (repeater) this.firstInterruptAt = undefined;
    };
  }

  /** As `interruptOn`, for as long as `work` runs. */
  async interruptedBy<T>(signal: AbortSignal, work: () => Promise<T>, graceMs?: () => number): Promise<T> {
    const stop = this.interruptOn(signal, graceMs);
    try {
      return await work();
    } catch (error) {
      throw explainInterrupt(error, signal);
    } finally {
      stop();
    }
  }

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
