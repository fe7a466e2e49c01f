import { v7 as newId } from 'uuid';
import { type Connection, toClientError } from '#engine/duckdb';
import { maskAndCut, splitStatements, type Statement } from '#engine/sql';
import type { Quota, Rights } from '#identity/rules';
import {
  type Caller,
  DomainError,
  newTag,
  onSharedAbort,
  type Protocol,
  type RequestTag,
} from '#platform/common';
import type { Authorizer } from '#query/authorizer';
import type { CacheRequest } from '#query/cache';
import type { ActiveStatement } from '#query/recovery';
import { classOf, type QueryClass } from './query-class.js';
import type { QueryRequest } from './query-request.js';
import type { AdmissionSlot } from './stages/admission-slot.js';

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

/** Gives something back that the query holds. A promise that it returns is waited for. */
type Release = (failure: unknown) => Promise<unknown> | void;

const NO_QUOTA: Quota = {};

/** One request, from its arrival to its last byte: what the stages have found out about it, and what it holds. */
export class RunningQuery implements ActiveStatement, CacheRequest {
  readonly sql: string;
  readonly tag: RequestTag;
  readonly queryClass: QueryClass;
  quota: Quota = NO_QUOTA;
  /** Undefined for an administrator. */
  rights: Rights | undefined;
  hasKeptRights: (() => boolean) | undefined;
  authorizer: Authorizer | undefined;
  isServedByCache: boolean = false;
  /** Whether its result comes from the cache, or from an equal query that was running. */
  isCached: boolean = false;
  /** Set once it has been admitted. */
  slot: AdmissionSlot | undefined;
  /** Set while it runs in DuckDB. */
  connection: Connection | undefined;
  /** The rows that it has changed or read. Set at its end. */
  rowCount: number | undefined;
  /** From its arrival to its end. Set by `finish`. */
  ms: number = 0;
  /** False until the audit log is known to have room for it. */
  isAuditable: boolean = false;
  private admittedAfterMs: number | undefined;
  private readonly startedAt: number = Date.now();
  private readonly clockAtStart: number = performance.now();
  private ownId: string | undefined;
  private ownStatements: readonly Statement[] | undefined;
  private controller: AbortController | undefined;
  private readonly cleanUps: (() => void)[] = [];
  private readonly releases: Release[] = [];
  private isFinished: boolean = false;
  /** Set once its client has been answered while DuckDB still runs it. */
  private abandonment: DomainError | undefined;
  private workInDuckDb: Promise<unknown> | undefined;
  private waiters: Set<(error: DomainError) => void> | undefined;

  constructor(
    readonly caller: Caller,
    readonly request: QueryRequest,
    /** Drivers describe a statement before each run, so that is not counted, and recorded only if it fails or is slow. */
    readonly purpose: 'run' | 'describe' = 'run',
  ) {
    this.sql = request.sql;
    this.tag = request.tag ?? caller.tag ?? newTag();
    this.queryClass = classOf(request.sql);
  }

  /** The one scan of its text, which every stage shares. */
  get statements(): readonly Statement[] {
    return (this.ownStatements ??= splitStatements(this.sql));
  }

  /** Ids sort in order of arrival. One is made when first asked for, since few queries are ever listed. */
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

  /** Aborts with a `DomainError` that says why. It is made on first use, since a cache hit needs none. */
  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      // Unlike `AbortSignal.any`, this leaves nothing behind on a signal that outlives many queries.
      for (const source of this.isFinished ? [] : this.cancellationSources())
        if (source) this.cleanUps.push(onSharedAbort(source, () => this.cancel(reasonOf(source))));
    }
    return this.controller.signal;
  }

  get hasBegun(): boolean {
    return this.slot !== undefined || this.isServedByCache;
  }

  /** How long it waited to be admitted. Ask once it has ended. */
  get queuedMs(): number {
    return this.admittedAfterMs ?? (this.isServedByCache ? 0 : this.ms);
  }

  admit(slot: AdmissionSlot): void {
    this.slot = slot;
    this.admittedAfterMs = performance.now() - this.clockAtStart;
  }

  throwIfCancelled(): void {
    if (this.controller || this.cancellationSources().some((source) => source?.aborted))
      this.signal.throwIfAborted();
  }

  cancel(reason: DomainError): void {
    if (!this.signal.aborted) this.controller!.abort(reason);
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

  /** The error as its caller may see it. */
  redact(thrown: unknown): unknown {
    const error = toClientError(thrown, this.sql);
    return this.authorizer && error instanceof DomainError ? this.authorizer.redactError(error) : error;
  }

  /** The outcome of `work`, or an error as soon as the query is abandoned. */
  unlessAbandoned<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const waiters = (this.waiters ??= new Set());
      if (this.abandonment) reject(this.abandonment);
      else waiters.add(reject);
      work.then(
        (outcome) => {
          waiters.delete(reject);
          resolve(outcome);
        },
        (error: Error) => {
          waiters.delete(reject);
          reject(error);
        },
      );
    });
  }

  /**
   * Answers the client of a cancelled query that DuckDB has not stopped. The query gives up its admission slot, but
   * keeps its connection and its session's lock until DuckDB lets go.
   */
  abandon(): void {
    // If it was not cancelled, its reader has left early and has all that it wanted. A time-out still applies.
    if (this.abandonment || !this.signal.aborted) return;
    const reason = this.signal.reason as DomainError;
    const warning =
      ' DuckDB has not stopped the write, so it may still take effect. Check before you send it again.';
    this.abandonment = this.connection?.isWriting
      ? new DomainError(reason.code, reason.message + warning)
      : reason;
    this.slot?.release();
    for (const reject of this.waiters ?? []) reject(this.abandonment);
  }

  /** As `unlessAbandoned`. What the query holds is not released until `work` has ended. */
  waitForDuckDb<T>(work: Promise<T>): Promise<T> {
    this.workInDuckDb = work;
    return this.unlessAbandoned(work);
  }

  throwIfAbandoned(): void {
    if (this.abandonment) throw this.abandonment;
  }

  /** Has `release` called when the query ends, before all that was deferred earlier. */
  defer(release: Release): void {
    this.releases.push(release);
  }

  /** Gives back all that it holds. Returns a promise only if something has to be waited for. */
  releaseAll(failure: unknown): Promise<unknown> | undefined {
    const { workInDuckDb } = this;
    if (this.abandonment && workInDuckDb) {
      this.workInDuckDb = undefined;
      return workInDuckDb.catch(() => undefined).then(() => this.releaseAll(failure));
    }
    for (let release; (release = this.releases.pop());) {
      const pending = release(failure);
      if (pending) return pending.finally(() => this.releaseAll(failure));
    }
    return undefined;
  }

  /** Stops its clock, its timers and its listening for cancellation. */
  finish(): void {
    this.isFinished = true;
    // A finished query may sit in V8's old generation for long, and must not keep its result's memory.
    this.workInDuckDb = undefined;
    this.ms = performance.now() - this.clockAtStart;
    for (const cleanUp of this.cleanUps) cleanUp();
  }

  private cancellationSources(): (AbortSignal | undefined)[] {
    return [this.caller.ended, this.request.signal, this.request.session?.ended];
  }
}

function reasonOf({ reason }: AbortSignal): DomainError {
  return reason instanceof DomainError ? reason : new DomainError('cancelled', 'The query was cancelled.');
}
