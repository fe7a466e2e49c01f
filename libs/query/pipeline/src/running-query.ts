import { v7 as newId } from 'uuid';
import type { Connection } from '#engine/duckdb';
import { maskAndCut } from '#engine/sql';
import { type Caller, DomainError, onAbort, type Protocol, type RequestTag } from '#platform/common';
import type { ActiveStatement } from '#query/recovery';
import type { Place } from './place.js';

/** What an administrator sees of a query. */
export interface RunningView {
  readonly id: string;
  readonly requestId: string;
  readonly username: string;
  readonly protocol: Protocol;
  readonly address: string | null;
  readonly state: 'queued' | 'running';
  readonly startedAt: Date;
  readonly sql: string;
}

/** A query from its arrival to its last byte. */
export class RunningQuery implements ActiveStatement {
  /** Set once it waits for an equal query or its result is being read, neither of which needs a place. */
  isServed: boolean = false;
  /** Set while it runs in DuckDB. */
  connection: Connection | undefined;
  /** Gives the rows that it has changed or read so far. */
  countRows: (() => number) | undefined;
  isCached: boolean = false;
  /** From its arrival to its end. Set by `finish`. */
  ms: number = 0;
  /** Whether its client has been answered while DuckDB still runs it. */
  isAbandoned: boolean = false;
  private rejectEarly: ((error: unknown) => void) | undefined;
  /** Set once it has been admitted. */
  private place: Place | undefined;
  private admittedAfterMs: number | undefined;
  private readonly startedAt: number = Date.now();
  private readonly clockAtStart: number = performance.now();
  private ownId: string | undefined;
  private readonly controller: AbortController = new AbortController();
  private readonly cleanUps: (() => void)[] = [];

  constructor(
    readonly caller: Caller,
    readonly sql: string,
    readonly tag: RequestTag,
  ) {}

  /** In order of arrival. It is made when first asked for, since few queries are ever listed. */
  get id(): string {
    return (this.ownId ??= newId({ msecs: this.startedAt }));
  }

  get view(): RunningView {
    const { name: username, protocol, address = null } = this.caller;
    const state = this.hasBegun ? 'running' : 'queued';
    return {
      id: this.id,
      requestId: this.tag.id,
      username,
      protocol,
      address,
      state,
      startedAt: new Date(this.startedAt),
      sql: maskAndCut(this.sql),
    };
  }

  /** Aborts with a `DomainError` that says why. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  get hasBegun(): boolean {
    return this.place !== undefined || this.isServed;
  }

  /** How long it was without a place that it needed. Ask once it has ended. */
  get queuedMs(): number {
    return this.admittedAfterMs ?? (this.isServed || this.isCached ? 0 : this.ms);
  }

  admitTo(place: Place): void {
    this.place = place;
    this.admittedAfterMs = performance.now() - this.clockAtStart;
  }

  paced<T>(batches: AsyncGenerator<T>): AsyncGenerator<T> {
    this.isServed = true;
    return this.place?.pace(batches, () => this.connection?.isFetching ?? false, this.signal) ?? batches;
  }

  cancel(reason: DomainError): void {
    this.controller.abort(reason);
  }

  /** The outcome of `work`, or an error as soon as the query is abandoned. */
  untilAbandoned<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.rejectEarly = reject;
      work.then(resolve, reject);
    });
  }

  /** It gives up its place, but keeps its connection and its session's turn until DuckDB lets go. */
  abandon(): void {
    // Without a reason, its reader has left early and has all that it wanted. A time-out still applies.
    if (this.isAbandoned || !this.signal.aborted) return;
    this.isAbandoned = true;
    this.place?.leave();
    const { code, message } = this.signal.reason as DomainError;
    const doubt =
      ' DuckDB has not stopped the write, so it may still take effect. Check before you send it again.';
    this.rejectEarly?.(
      this.connection?.isWriting ? new DomainError(code, message + doubt) : this.signal.reason,
    );
  }

  /** Unlike `AbortSignal.any`, this leaves nothing behind on a signal that outlives many queries. */
  cancelWith(signal: AbortSignal | undefined): void {
    if (!signal) return;
    const reason = (): DomainError =>
      signal.reason instanceof DomainError
        ? signal.reason
        : new DomainError('cancelled', 'The query was cancelled.');
    this.cleanUps.push(onAbort(signal, () => this.cancel(reason())));
  }

  /** 0 means never. */
  cancelAfter(ms: number, limit: string = 'its limit'): void {
    if (ms === 0) return;
    const timer = setTimeout(
      () => this.cancel(new DomainError('timed_out', `The query ran past ${limit} of ${ms / 1000} s.`)),
      ms,
    );
    this.cleanUps.push(() => clearTimeout(timer));
  }

  finish(): void {
    this.ms = performance.now() - this.clockAtStart;
    for (const cleanUp of this.cleanUps) cleanUp();
  }
}
