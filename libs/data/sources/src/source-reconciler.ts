import { Inject, Injectable } from '@nestjs/common';
import { Mutex } from 'async-mutex';
import { isUrl, Storage } from '#data/storage';
import { Engine } from '#engine/duckdb';
import { AuditLog } from '#identity/audit';
import { type Logger, LOGGER, messageOf, NEVER, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { Jobs } from '#platform/jobs';
import { DependencyFinder } from '#query/cache';
import { ActiveStatements, DiskMonitor } from '#query/recovery';
import type { Declaration } from './definitions/declared.js';
import { DefinitionStore } from './definitions/definition-store.js';
import { keyOf } from './definitions/definition.js';
import type { SourceRow } from './definitions/source-row.entity.js';
import { Lineage } from './lineage.js';
import { ATTEMPTS, type CheckJob, Source, type SourceDependencies } from './source.js';
import type { StatusView, Trigger } from './status.js';
import { dropAbandonedTables } from './tables/abandoned-tables.js';

export type SourceSummary = StatusView & { readonly name: string; readonly isRequired: boolean };

const RECHECK_EVERY_MS = 2000;
const BACKOFF_MS = 1000;

/** Keeps this replica's sources in sync with their definitions in Postgres. */
@Injectable()
export class SourceReconciler {
  private readonly sources: Map<string, Source> = new Map();
  /** Deleted sources whose tables could not be dropped yet, because of a conflicting transaction. */
  private readonly pendingDrops: Map<string, Source> = new Map();
  private readonly dependencies: SourceDependencies;
  private stage: 'new' | 'started' | 'stopped' = 'new';
  private digest: string | undefined;
  private readonly mutex: Mutex = new Mutex();
  private stopChecking: (() => Promise<void>) | undefined;
  /** Sources given with --source are required in this run of the server, but not in later ones. */
  private flagged: ReadonlySet<string> = new Set();

  constructor(
    private readonly store: DefinitionStore,
    engine: Engine,
    finder: DependencyFinder,
    statements: ActiveStatements,
    disk: DiskMonitor,
    storage: Storage,
    jobs: Jobs,
    audit: AuditLog,
    @Inject(SETTINGS) settings: Settings,
    @Inject(LOGGER) logger: Logger,
  ) {
    const queue = jobs.open<CheckJob>(
      { name: 'sources', scope: 'replica', attempts: ATTEMPTS, backoffMs: BACKOFF_MS },
      async (job) => this.sources.get(job.data.key)?.check(job),
    );
    const lineage = new Lineage(engine, finder, () => this.all);
    this.dependencies = {
      engine,
      finder,
      statements,
      disk,
      storage,
      queue,
      lineage,
      audit,
      logger,
      mayReadFiles: !settings.noExternalAccess,
      mayWrite: !settings.readonly,
    };
  }

  get all(): Source[] {
    return [...this.sources.values()];
  }

  get required(): Source[] {
    return this.all.filter((source) => this.isRequired(source));
  }

  /** Whether every required source has its table. */
  get isComplete(): boolean {
    return this.required.every(({ hasTable }) => hasTable);
  }

  get summaries(): SourceSummary[] {
    return this.all.map((source) => ({
      ...source.view,
      name: source.name,
      isRequired: this.isRequired(source),
    }));
  }

  find(name: string): Source | undefined {
    return this.sources.get(keyOf(name));
  }

  /** Call it after the start-up SQL. */
  async start(declarations: readonly Declaration[]): Promise<void> {
    await this.store.declare(declarations);
    const flagged = declarations.filter(({ by }) => by === '--source');
    this.flagged = new Set(flagged.map(({ definition }) => keyOf(definition.name)));
    await this.runExclusive(() => this.read(true));
    if (this.dependencies.mayWrite) await this.runExclusive(() => this.dropTablesOfDeleted());

    const logFailure = (error: unknown): void =>
      this.dependencies.logger.debug({ err: error }, 'The sources were not read');
    this.store.onChange(() => void this.sync().catch(logFailure));
    const recheck = (): Promise<void> =>
      this.runExclusive(() => this.read(false).then(() => this.retryDrops()));
    this.stopChecking = repeat(RECHECK_EVERY_MS, recheck, logFailure);
    this.dependencies.storage.onCredentialsChange(() => this.retryRemote());
  }

  /**
   * Resolves when these sources have had their first check. On a restart after a crash, an existing table is
   * served at once, however long its refresh takes.
   */
  async untilServable(sources: readonly Source[], isRestart: boolean): Promise<void> {
    for (const source of sources)
      if (!isRestart || !(await source.findExistingTable())) await source.requests.untilFulfilled();
  }

  /** Resolves when every source has had the check that is pending now. */
  async untilTried(): Promise<void> {
    await Promise.all(this.all.map(({ requests }) => requests.untilFulfilled()));
  }

  async stop(): Promise<void> {
    this.stage = 'stopped';
    await this.stopChecking?.();
    await this.mutex.waitForUnlock();
    await Promise.all(this.all.map((source) => source.close()));
    await this.dependencies.queue.close();
  }

  /** Reads the definitions, and applies any changes. */
  sync(): Promise<void> {
    return this.runExclusive(() => this.read(false));
  }

  /** Runs one sync at a time, so that older definitions never replace newer ones. */
  private runExclusive(work: () => Promise<void>): Promise<void> {
    return this.mutex.runExclusive(() => (this.stage === 'stopped' ? undefined : work()));
  }

  private async read(isStart: boolean): Promise<void> {
    if (isStart) this.stage = 'started';
    const read = await this.store.read(isStart ? undefined : this.digest);
    if (!read) return;
    await this.apply(read.rows, isStart);
    this.digest = read.digest;
  }

  private async apply(rows: readonly SourceRow[], isStart: boolean): Promise<void> {
    const { lineage } = this.dependencies;
    const createdAt = new Map(rows.map((row) => [row.nameKey, row.createdAt.getTime()]));
    for (const source of this.all)
      if (createdAt.get(source.row.nameKey) !== source.row.createdAt.getTime()) await this.remove(source);

    const due = new Map<Source, Trigger>();
    for (const row of rows) {
      const known = this.sources.get(row.nameKey);
      const trigger = known ? known.update(row) : 'definition';
      const source = known ?? new Source(row, this.dependencies);
      this.sources.set(row.nameKey, source);
      this.pendingDrops.delete(row.nameKey);
      if (trigger || isStart) due.set(source, isStart ? 'start' : trigger!);
    }
    if (this.stage === 'new') return;
    for (const { requests } of due.keys()) requests.add();
    for (const source of this.all) await lineage.trace(source);
    const rank = ([source]: [Source, Trigger]): number => (this.isRequired(source) ? 0 : 1);
    for (const [source, trigger] of [...due].sort((one, other) => rank(one) - rank(other)))
      void source.wake(trigger);
  }

  private async remove(source: Source): Promise<void> {
    const { lineage, logger } = this.dependencies;
    const readers = lineage.readersOf(source);
    this.sources.delete(source.row.nameKey);
    if (this.stage === 'new') return;
    await source.remove().catch((error: unknown) => {
      this.pendingDrops.set(source.row.nameKey, source);
      logger.warn(
        { source: source.name, reason: messageOf(error) },
        "A deleted source's table will be dropped later",
      );
    });
    for (const reader of readers) void reader.wake('source');
  }

  /**
   * Drops the tables of sources that were deleted while this server was down. Their grants and policies may
   * be gone too.
   */
  private async dropTablesOfDeleted(): Promise<void> {
    const { engine, logger } = this.dependencies;
    await engine
      .withSystemConnection(NEVER, (connection) =>
        dropAbandonedTables(
          connection,
          engine.localSchema!,
          async (key, loadedAt) => !this.sources.has(key) && (await this.store.wasDeleted(key, loadedAt)),
        ),
      )
      .catch((error: unknown) =>
        logger.warn({ reason: messageOf(error) }, "A deleted source's table was not dropped"),
      );
  }

  private async retryDrops(): Promise<void> {
    for (const [key, source] of this.pendingDrops)
      await source.remove().then(
        () => this.pendingDrops.delete(key),
        () => undefined,
      );
  }

  private retryRemote(): void {
    for (const source of this.all)
      if (source.view.state === 'failed' && isUrl(source.row.definition.uri ?? ''))
        void source.wake('credentials');
  }

  private isRequired({ row }: Source): boolean {
    return row.definition.required || this.flagged.has(row.nameKey);
  }
}
