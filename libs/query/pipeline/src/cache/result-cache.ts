import { Inject, Injectable } from '@nestjs/common';
import type { Batch } from '#engine/columnar';
import { Engine, SETTINGS_SUBJECT } from '#engine/duckdb';
import type { Rights } from '#identity/rules';
import { type Logger, LOGGER, onAbort, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import type { QueryRequest, QueryResult, ResultReader } from '../query-request.js';
import { cacheKey, mayBeCached } from './cache-key.js';
import { CacheStore } from './cache-store.js';
import { CachedResult } from './cached-result.js';
import { Recording } from './recording.js';
import { findSources } from './sources.js';

/** One request on its way through the cache. */
export interface Passage<T> {
  readonly request: QueryRequest;
  /** Absent for an administrator. Only callers whose rights are the same share a result. */
  readonly rights: Rights | undefined;
  readonly signal: AbortSignal;
  readonly read: ResultReader<T>;
  /** Runs the query in DuckDB. */
  readonly run: (read: ResultReader<T>) => Promise<T>;
  /** Runs `work` once the door has a place for it. */
  readonly admitted: (work: () => Promise<T>) => Promise<T>;
  /** Called when it starts to wait for an equal query. */
  readonly onJoin: () => void;
}

/** A query that is being computed for the cache. */
interface Computation {
  readonly startedAt: number;
  /** Resolves to whether its own caller cancelled it. */
  readonly ended: Promise<boolean>;
}

/** Hits below this size skip the admission queue. Larger ones tie up memory while they are read. */
const SMALL_BYTES = 2 ** 20;

/** A smaller result is kept unexamined until it is asked for again, so a query that comes once costs no analysis. */
const UNEXAMINED_BYTES_MAX = 64 * 1024;

const TAKEOVERS_MAX = 3;
const OVERSIZED_KEYS_MAX = 1000;

/**
 * Serves a result again only if nothing that it rests on has changed since its query began. That is checked at
 * each hit, against the engine's change log, so a write has no entries to find and cannot miss one.
 */
@Injectable()
export class ResultCache {
  /** Since the start. A request that may not use the cache is neither. */
  readonly counts: { hits: number; misses: number } = { hits: 0, misses: 0 };
  private readonly store: CacheStore;
  private readonly computations: Map<string, Computation> = new Map();
  private readonly sources: WeakMap<CachedResult, Promise<readonly string[] | undefined>> = new WeakMap();
  /** When each was last found too large to keep, so that it is not copied in vain each time. */
  private readonly oversized: Map<string, number> = new Map();
  private recordingBytes: number = 0;

  constructor(
    private readonly engine: Engine,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.store = new CacheStore(settings, engine.spillFolder, (result) => this.isFresh(result), logger);
  }

  get bytes(): CacheStore['bytes'] {
    return this.store.bytes;
  }

  /** Call it in the session's turn, if the request has one. */
  async serve<T>(passage: Passage<T>): Promise<T> {
    const { request, rights, signal } = passage;
    let mayWait = true;
    for (let round = 0; ; round++) {
      const startedAt = this.engine.changes.now;
      const key = await this.keyOf(passage, startedAt);
      if (key === undefined) return passage.run(passage.read);
      const stored = this.store.get(key);
      const hit = stored && (await this.tryHit(key, stored, passage));
      if (hit) return hit.value;

      const other = this.computations.get(key);
      if (!other) return this.compute(key, startedAt, passage);
      if (
        !mayWait ||
        !(await this.isUnchanged(findSources(this.engine, request.sql, rights), other.startedAt))
      ) {
        this.counts.misses++;
        return passage.run(passage.read);
      }
      passage.onJoin();
      // If its caller cancels it, the first who waited takes over. After any other failure each runs alone.
      mayWait = (await untilAborted(other.ended, signal)) && round < TAKEOVERS_MAX;
    }
  }

  /** Resolves when the cache is doing nothing with DuckDB or the disk. */
  settle(): Promise<void> {
    return this.store.settle();
  }

  private async keyOf<T>({ request, rights }: Passage<T>, startedAt: number): Promise<string | undefined> {
    const { session } = request;
    if (this.settings.cacheSize === 0 || session?.isInTransaction || !mayBeCached(request)) return undefined;
    const outlook = await (session?.ownOutlook() ?? this.engine.outlook()).catch((error: unknown) =>
      this.giveUp(error),
    );
    const isSure =
      outlook !== undefined && this.engine.changes.isUnchangedSince(startedAt, [SETTINGS_SUBJECT]);
    return isSure ? cacheKey(outlook, request, rights) : undefined;
  }

  private async tryHit<T>(
    key: string,
    stored: CachedResult,
    { read, signal, admitted }: Passage<T>,
  ): Promise<{ value: T } | undefined> {
    const opened = (await this.isFresh(stored))
      ? await stored.open().catch((error: unknown) => this.giveUp(error))
      : undefined;
    if (!opened) {
      this.store.remove(key, stored);
      return undefined;
    }
    this.counts.hits++;
    const lend = (): Promise<T> =>
      read(
        withBatches(
          {
            kind: 'rows',
            isOfWrite: false,
            isCached: true,
            fields: stored.fields,
            signal,
            countRows: () => stored.rowCount,
          },
          opened.batches(),
        ),
      );
    try {
      return { value: await (stored.bytes < SMALL_BYTES ? lend() : admitted(lend)) };
    } finally {
      await opened.close();
    }
  }

  private async compute<T>(
    key: string,
    startedAt: number,
    { request, rights, signal, read, run }: Passage<T>,
  ): Promise<T> {
    this.counts.misses++;
    let resolve: (wasCancelled: boolean) => void;
    const computation = { startedAt, ended: new Promise<boolean>((ended) => (resolve = ended)) };
    const end = (): void => {
      if (this.computations.get(key) === computation) this.computations.delete(key);
      resolve(signal.aborted);
    };
    this.computations.set(key, computation);
    // DuckDB may be slow to stop, and those who wait for this query must not wait for that.
    const stopListening = onAbort(signal, end);
    try {
      const oversizedAt = this.oversized.get(key);
      const isHopeless =
        oversizedAt !== undefined &&
        (await this.isUnchanged(findSources(this.engine, request.sql, rights), oversizedAt));
      return await run(async (result) => {
        if (result.isOfWrite || isHopeless) {
          end();
          return read(result);
        }
        const { batches, outcome } = this.record(
          key,
          new CachedResult(request.sql, result.fields, startedAt, rights),
          result,
        );
        void outcome.then(end);
        return read(withBatches(result, batches));
      });
    } finally {
      stopListening();
      end();
    }
  }

  private record(
    key: string,
    copy: CachedResult,
    result: QueryResult,
  ): { batches: AsyncGenerator<Batch>; outcome: Promise<void> } {
    const { cacheSize, cacheEntrySize } = this.settings;
    let [counted, isUnfit] = [0, false];
    const hasRoom = (): boolean => {
      if (counted <= UNEXAMINED_BYTES_MAX && copy.bytes > UNEXAMINED_BYTES_MAX) {
        void this.sourcesOf(copy).then((names) => {
          isUnfit = names === undefined;
          if (isUnfit) this.store.remove(key, copy);
        });
      }
      this.recordingBytes += copy.bytes - counted;
      counted = copy.bytes;
      return !isUnfit && counted <= cacheEntrySize && this.recordingBytes <= cacheSize;
    };
    const recording = new Recording(result.batches(), copy, hasRoom);
    const outcome = recording.outcome.then((how) => {
      this.recordingBytes -= counted;
      // A setting that changed meanwhile may have reached the query, and is not in its key.
      const isSure = this.engine.changes.isUnchangedSince(copy.startedAt, [SETTINGS_SUBJECT]);
      if (how === 'whole' && isSure && !isUnfit) this.store.put(key, copy);
      if (this.oversized.size >= OVERSIZED_KEYS_MAX) this.oversized.clear();
      if (counted > cacheEntrySize) this.oversized.set(key, copy.startedAt);
    });
    return { batches: recording.batches(), outcome };
  }

  private isFresh(result: CachedResult): Promise<boolean> {
    return this.isUnchanged(this.sourcesOf(result), result.startedAt);
  }

  private async isUnchanged(
    sources: Promise<readonly string[] | undefined>,
    since: number,
  ): Promise<boolean> {
    const names = await sources;
    if (names === undefined) return false;
    return (
      (await this.engine.changes.isStillGood(since, names).catch((error: unknown) => this.giveUp(error))) ??
      false
    );
  }

  /** They may be found long after the query ran. If a definition has changed since, its name is among them. */
  private sourcesOf(result: CachedResult): Promise<readonly string[] | undefined> {
    if (!this.sources.has(result))
      this.sources.set(result, findSources(this.engine, result.sql, result.rights));
    return this.sources.get(result)!;
  }

  /** The query then runs as if there were no cache, and reports what concerns its caller. */
  private giveUp(error: unknown): undefined {
    this.logger.debug({ err: error }, 'The cache was passed over');
  }
}

function withBatches(
  result: Omit<QueryResult, 'batches' | 'parquet' | 'drain'>,
  source: AsyncGenerator<Batch>,
): QueryResult {
  // A spread with members after it is slow, and this runs for every hit.
  return {
    kind: result.kind,
    isOfWrite: result.isOfWrite,
    isCached: result.isCached,
    fields: result.fields,
    signal: result.signal,
    countRows: result.countRows,
    batches: () => source,
    parquet(): never {
      throw new Error('A request for Parquet must skip the cache.');
    },
    async drain(): Promise<void> {
      while (!(await source.next()).done);
    },
  };
}
