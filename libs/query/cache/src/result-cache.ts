import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { type Connection, Engine, type Result, SETTINGS_SUBJECT } from '#engine/duckdb';
import { Statement } from '#engine/sql';
import type { Rights } from '#identity/rules';
import { LOGGER, type Logger, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { type CacheableRequest, cacheKey, mayBeCached } from './cache-key.js';
import { CacheMiss, type MissHandler, withBatches } from './cache-miss.js';
import { CacheStore } from './cache-store.js';
import { CachedResult } from './cached-result.js';
import { CachedRows } from './cached-rows.js';
import { type Dependencies, DependencyFinder } from './dependencies/dependency-finder.js';
import { Recording } from './recording.js';
import { SettingsFingerprints } from './settings-fingerprints.js';

export interface CacheRequest {
  readonly request: CacheableRequest;
  readonly statements: readonly Statement[];
  /** Undefined for an administrator. Only callers with equal rights share a result. */
  readonly rights: Rights | undefined;
  readonly signal: AbortSignal;
  /** Set while it waits for an equal query. */
  isServedByCache: boolean;
}

/** A smaller result's dependencies are looked for only at its first hit, so a query that comes once costs no analysis. */
const UNEXAMINED_BYTES_MAX = 64 * 1024;

const TAKEOVERS_MAX = 3;
const OVERSIZED_KEYS_MAX = 1000;
const ANY_SETTING = [SETTINGS_SUBJECT];

/**
 * Serves a result again only if nothing that it depends on has changed since its query began. Each hit checks that
 * against the engine's change log, so a write has no entries to find and cannot miss one.
 */
@Injectable()
export class ResultCache {
  /** Since the start. A request that may not use the cache is neither a hit nor a miss. */
  readonly counts: { hits: number; misses: number } = { hits: 0, misses: 0 };
  private readonly store: CacheStore;
  private readonly fingerprints: SettingsFingerprints;
  private readonly running: Map<string, CacheMiss> = new Map();
  /** When each result was last found too large to keep, so that it is not copied in vain each time. */
  private readonly oversized: LRUCache<string, number> = new LRUCache({ max: OVERSIZED_KEYS_MAX });
  private recordingBytes: number = 0;

  constructor(
    private readonly engine: Engine,
    private readonly finder: DependencyFinder,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.store = new CacheStore(settings, engine.spillFolder, (result) => this.isFresh(result), logger);
    this.fingerprints = new SettingsFingerprints(engine);
  }

  get bytes(): CacheStore['bytes'] {
    return this.store.bytes;
  }

  /** A quick check that spares most writes a look-up. `connection` is that of the request's session. */
  accepts({ request, statements }: CacheRequest, connection: Connection | undefined): boolean {
    return this.settings.cacheSize > 0 && !connection?.isInTransaction && mayBeCached(request, statements);
  }

  /**
   * Gives the cached rows, or a miss for the caller to fill, or undefined if the query must run without the cache.
   * It waits for an equal query that is running. Call it with the session's lock held.
   */
  async lookUp(
    query: CacheRequest,
    connection: Connection | undefined,
  ): Promise<CachedRows | CacheMiss | undefined> {
    const { changes } = this.engine;
    for (let round = 0, mayWait = true; ; round++) {
      const startedAt = changes.now;
      let fingerprint = this.fingerprints.of(connection);
      if (fingerprint instanceof Promise)
        fingerprint = await fingerprint.catch((error: unknown) => this.bypass(error) ?? null);
      if (fingerprint === null || !changes.isUnchangedSince(startedAt, ANY_SETTING)) return undefined;

      const key = cacheKey(fingerprint, query.request, query.rights);
      const stored = this.store.get(key);
      const rows = stored && (this.openAtOnce(stored, query) ?? (await this.open(stored, query)));
      if (rows) {
        this.counts.hits++;
        return rows;
      }

      const isOversized =
        this.oversized.has(key) && (await this.isUnchangedFor(query, this.oversized.get(key)!));
      const other = this.running.get(key);
      if (!other && !isOversized) return this.startMiss(key, startedAt, query);
      if (!other || !mayWait || !(await this.isUnchangedFor(query, other.startedAt))) {
        this.counts.misses++;
        return undefined;
      }
      if (this.running.get(key) !== other) continue;
      query.isServedByCache = true;
      // If its caller cancels it, the first waiter takes over. After any other failure each runs alone.
      mayWait = (await untilAborted(other.untilEnded(), query.signal)) && round < TAKEOVERS_MAX;
    }
  }

  /** Resolves when the cache is doing nothing with the disk. */
  settle(): Promise<void> {
    return this.store.settle();
  }

  /** The usual hit, which waits for nothing. */
  private openAtOnce(stored: CachedResult, { statements, rights }: CacheRequest): CachedRows | undefined {
    if (stored.dependencies === undefined && !rights?.restrictions.length)
      stored.dependencies = this.finder.findCached(statements[0]!);
    const { dependencies, isInMemory, startedAt } = stored;
    if (!isInMemory || !dependencies || dependencies.mayBeInLake) return undefined;
    return this.engine.changes.isUnchangedSince(startedAt, dependencies.names)
      ? new CachedRows(stored, this.store)
      : undefined;
  }

  /** Removes a result that is stale or unreadable. */
  private async open(stored: CachedResult, { statements }: CacheRequest): Promise<CachedRows | undefined> {
    try {
      if (await this.isFresh(stored, statements[0]))
        return new CachedRows(stored, this.store, stored.isInMemory ? undefined : await stored.openFile());
    } catch (error) {
      this.bypass(error);
    }
    this.store.remove(stored.key, stored);
    return undefined;
  }

  private startMiss(key: string, startedAt: number, query: CacheRequest): CacheMiss {
    this.counts.misses++;
    const miss = new CacheMiss(startedAt, query, {
      copy: (result) =>
        result.isOfWrite
          ? { rows: result }
          : this.copy(
              result,
              new CachedResult(key, query.request.sql, result.fields, startedAt, query.rights),
            ),
      onEnd: (ended) => this.running.get(key) === ended && this.running.delete(key),
    });
    this.running.set(key, miss);
    this.finder.prefetch(query.statements[0]!);
    return miss;
  }

  private copy(result: Result, copy: CachedResult): ReturnType<MissHandler['copy']> {
    const batches = result.readIfSmall();
    if (!batches) return this.copyStream(result, copy);
    for (const batch of batches) copy.add(batch);
    const rows = new CachedRows(copy, this.store);
    if (copy.bytes > UNEXAMINED_BYTES_MAX) this.examine(copy);
    if (copy.bytes <= this.settings.cacheEntrySize) this.keep(copy);
    return { rows };
  }

  private copyStream(result: Result, copy: CachedResult): ReturnType<MissHandler['copy']> {
    const { cacheSize, cacheEntrySize } = this.settings;
    let counted = 0;
    const hasRoom = (): boolean => {
      if (counted <= UNEXAMINED_BYTES_MAX && copy.bytes > UNEXAMINED_BYTES_MAX) this.examine(copy);
      this.recordingBytes += copy.bytes - counted;
      counted = copy.bytes;
      return copy.dependencies !== null && counted <= cacheEntrySize && this.recordingBytes <= cacheSize;
    };
    const recording = new Recording(result.batches(), copy, hasRoom);
    const ended = recording.outcome.then((outcome) => {
      this.recordingBytes -= counted;
      if (outcome === 'complete') this.keep(copy);
      if (counted > cacheEntrySize) this.oversized.set(copy.key, copy.startedAt);
    });
    return { rows: withBatches(result, recording.batches()), ended };
  }

  private keep(result: CachedResult): void {
    // A setting that changed meanwhile may have reached the query, and is not in its key.
    if (result.dependencies !== null && this.engine.changes.isUnchangedSince(result.startedAt, ANY_SETTING))
      this.store.put(result);
  }

  /** Drops a large result early if it can never be served. */
  private examine(result: CachedResult): void {
    void this.dependenciesOf(result).then(
      (dependencies) => dependencies ?? this.store.remove(result.key, result),
    );
  }

  private async isFresh(result: CachedResult, statement?: Statement): Promise<boolean> {
    return await this.isUnchanged(await this.dependenciesOf(result, statement), result.startedAt);
  }

  private async isUnchangedFor({ statements, rights }: CacheRequest, since: number): Promise<boolean> {
    return this.isUnchanged(await this.finder.find(statements[0]!, rights), since);
  }

  private async isUnchanged(dependencies: Dependencies | null | undefined, since: number): Promise<boolean> {
    const { changes } = this.engine;
    if (!dependencies || !changes.isUnchangedSince(since, dependencies.names)) return false;
    if (!dependencies.mayBeInLake) return true;
    try {
      await changes.lake!.catchUp();
      return changes.isUnchangedSince(since, dependencies.names);
    } catch (error) {
      return this.bypass(error) ?? false;
    }
  }

  /** They may be found long after the query ran. If a definition has changed since, its name is among them. */
  private async dependenciesOf(
    result: CachedResult,
    statement: Statement = new Statement(result.sql),
  ): Promise<Dependencies | null> {
    if (result.dependencies === undefined)
      result.dependencies = (await this.finder.find(statement, result.rights)) ?? null;
    return result.dependencies;
  }

  /** The query then runs as if there were no cache, and meets the error itself if that concerns its caller. */
  private bypass(error: unknown): undefined {
    this.logger.debug({ err: error }, 'The cache was passed over');
  }
}
