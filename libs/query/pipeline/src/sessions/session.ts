import { v7 as newId } from 'uuid';
import type { Connection, Engine, TemporaryTable } from '#engine/duckdb';
import {
  type Caller,
  DomainError,
  NEVER,
  onAbort,
  onSharedAbort,
  type Protocol,
  Semaphore,
  type SemaphoreLimits,
} from '#platform/common';

export interface SessionLimits extends Omit<SemaphoreLimits, 'capacity'> {
  /** For a transaction that has written. 0 means no limit. */
  readonly idleTransactionTimeout: number;
}

export interface SessionListener {
  /** Its transaction has written, and nothing has come for `idleTransactionTimeout`. */
  onIdleInTransaction(): void;
  onClosed(): void;
}

/** What an administrator sees of a session. */
export interface SessionView {
  readonly id: string;
  readonly username: string;
  readonly protocol: Protocol;
  readonly address: string | null;
  readonly state: 'active' | 'idle';
  readonly startedAt: Date;
  readonly lastActiveAt: Date;
  /** `writing` once it has changed anything that is not temporary. */
  readonly transaction: 'none' | 'reading' | 'writing';
  /** Null if it may have some but is busy, so that they cannot be listed now. */
  readonly temporaryTables: readonly TemporaryTable[] | null;
}

/** Why the server ended a session that its client still wanted. A socket that belongs to it must close too. */
export class SessionTerminated extends DomainError {
  constructor(message: string) {
    super('cancelled', message);
  }
}

/** One DuckDB connection that lasts across queries, with its transaction, temporary tables and settings. */
export class Session {
  /** For administrators. Ids sort in order of opening. It is no secret, and lets no one use the session. */
  readonly id: string = newId();
  connection: Connection | undefined;
  private readonly startedAt: number = Date.now();
  private lastActiveAt: number = this.startedAt;
  private readonly mutex: Semaphore;
  private readonly ending: AbortController = new AbortController();
  /** The queries that hold its lock or wait for it. */
  private queryCount: number = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private transactionTimer: NodeJS.Timeout | undefined;
  /** An administrator's look at its temporary tables, which takes the lock but does not count as activity. */
  private inspection: Promise<TemporaryTable[] | null> | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    readonly owner: Caller,
    private readonly engine: Engine,
    private readonly limits: SessionLimits,
    private readonly listener: SessionListener,
  ) {
    this.mutex = new Semaphore({ ...limits, capacity: 1 });
    this.ended.addEventListener(
      'abort',
      onSharedAbort(owner.ended, () => void this.close()),
    );
  }

  /** Aborts when the session starts to close. */
  get ended(): AbortSignal {
    return this.ending.signal;
  }

  get isInTransaction(): boolean {
    return this.connection?.isInTransaction ?? false;
  }

  async view(): Promise<SessionView> {
    const { name: username, protocol, address = null } = this.owner;
    return {
      id: this.id,
      username,
      protocol,
      address,
      state: this.queryCount > 0 ? 'active' : 'idle',
      startedAt: new Date(this.startedAt),
      lastActiveAt: new Date(this.queryCount > 0 ? Date.now() : this.lastActiveAt),
      transaction: this.connection?.hasUncommittedWrites
        ? 'writing'
        : this.isInTransaction
          ? 'reading'
          : 'none',
      temporaryTables: await this.temporaryTables(),
    };
  }

  /** Calls `listener` if the server ends the session against its client's will. */
  onTerminated(listener: (reason: SessionTerminated) => void): void {
    onAbort(this.ended, () => this.ended.reason instanceof SessionTerminated && listener(this.ended.reason));
  }

  closeWhenIdleFor(ms: number): void {
    // A Flight client may log in during a shutdown, after all other sessions have been closed.
    this.idleTimer = setTimeout(() => {
      if (this.queryCount === 0) void this.close();
    }, ms).unref();
  }

  /** Starts the idle time afresh. */
  keepAlive(): void {
    this.idleTimer?.refresh();
  }

  /** For the pipeline, which runs a session's queries one at a time. Returns false if it has to wait in `lock`. */
  tryLock(): boolean {
    if (!this.mutex.tryAcquire()) return false;
    this.beginUse();
    return true;
  }

  /** Queries get the lock in order of arrival. `signal` must follow `ended`. */
  async lock(signal: AbortSignal): Promise<void> {
    this.beginUse();
    try {
      await this.mutex.acquire(signal);
    } catch (error) {
      this.endUse();
      throw error;
    }
  }

  unlock(): void {
    this.mutex.release();
    this.endUse();
  }

  /** Call it with the lock held. The connection is opened on first use. */
  connect(): Connection | Promise<Connection> {
    return this.connection ?? this.engine.connect().then((connection) => (this.connection = connection));
  }

  /** Cancels its queries and rolls back its transaction. */
  close(reason?: DomainError): Promise<void> {
    return (this.closing ??= this.end(reason));
  }

  private beginUse(): void {
    clearTimeout(this.transactionTimer);
    this.queryCount++;
  }

  private endUse(): void {
    this.lastActiveAt = Date.now();
    this.keepAlive();
    if (--this.queryCount === 0) this.limitIdleTransaction();
  }

  private limitIdleTransaction(): void {
    const { idleTransactionTimeout: ms } = this.limits;
    if (ms === 0 || this.ended.aborted || !this.isInTransaction) return;
    this.transactionTimer = setTimeout(() => {
      if (this.connection!.hasUncommittedWrites) this.listener.onIdleInTransaction();
    }, ms).unref();
  }

  private async temporaryTables(): Promise<TemporaryTable[] | null> {
    const { connection, ended } = this;
    if (!connection?.mayHaveTemporaryObjects) return [];
    if (this.queryCount > 0 || ended.aborted) return null;
    // It fails in a transaction that an error has aborted.
    return (this.inspection ??= this.mutex
      .run(ended, () => connection.temporaryTables())
      .catch(() => null)
      .finally(() => (this.inspection = undefined)));
  }

  private async end(
    reason: DomainError = new DomainError('cancelled', 'The session was closed.'),
  ): Promise<void> {
    clearTimeout(this.idleTimer);
    clearTimeout(this.transactionTimer);
    this.idleTimer = undefined;
    this.ending.abort(this.owner.ended.reason ?? reason);
    // The abort has emptied the queue, so this waits only for the query that holds the lock.
    await this.mutex.acquire(NEVER, true);
    await this.connection?.close();
    this.listener.onClosed();
  }
}
