import { Inject, Injectable } from '@nestjs/common';
import { isUrl, Storage } from '#data/storage';
import { Engine } from '#engine/duckdb';
import { AuditLog } from '#identity/audit';
import { type Logger, LOGGER, messageOf, NEVER, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { Jobs } from '#platform/jobs';
import { ActiveStatements, DiskMonitor } from '#query/recovery';
import type { Declaration } from './definitions/declared.js';
import { DefinitionStore } from './definitions/definition-store.js';
import { keyOf } from './definitions/definition.js';
import type { SourceRow } from './definitions/source-row.entity.js';
import { Lineage } from './lineage.js';
import { ATTEMPTS, type CheckJob, Source, type Surroundings } from './source.js';
import type { StatusView, Trigger } from './status.js';
import { dropAbandonedTables } from './tables/abandoned-tables.js';

export type SourceSummary = StatusView & { readonly name: string; readonly isRequired: boolean };

const RECHECK_EVERY_MS = 2000;
const BACKOFF_MS = 1000;

/** Keeps this replica's sources in step with their definitions. */
@Injectable()
export class SourceReconciler {
  private readonly sources: Map<string, Source> = new Map();
  /** Deleted, with tables that someone's transaction has kept us from dropping. */
  private readonly leftOver: Map<string, Source> = new Map();
  private readonly around: Surroundings;
  private stage: 'new' | 'started' | 'stopped' = 'new';
  private stamp: string | undefined;
  private following: Promise<unknown> = Promise.resolve();
  private stopChecking: (() => Promise<void>) | undefined;
  /** Those of --source are required for the start that names them, and not for later ones. */
  private flagged: ReadonlySet<string> = new Set();

  constructor(
    private readonly store: DefinitionStore,
    engine: Engine,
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
    const lineage = new Lineage(engine, () => this.all);
    this.around = {
      engine,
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

  /** Call it once the start-up SQL has run. */
  async start(declarations: readonly Declaration[]): Promise<void> {
    await this.store.declare(declarations);
    const flagged = declarations.filter(({ by }) => by === '--source');
    this.flagged = new Set(flagged.map(({ definition }) => keyOf(definition.name)));
    await this.inTurn(() => this.read(true));
    if (this.around.mayWrite) await this.inTurn(() => this.dropTablesOfDeleted());

    const putOff = (error: unknown): void =>
      this.around.logger.debug({ err: error }, 'The sources were not read');
    this.store.onChange(() => void this.follow().catch(putOff));
    const recheck = (): Promise<void> => this.inTurn(() => this.read(false).then(() => this.dropLeftOver()));
    this.stopChecking = repeat(RECHECK_EVERY_MS, recheck, putOff);
    this.around.storage.onCredentialsChange(() => this.retryRemote());
  }

  /**
   * Resolves when these sources have had their first try. After a failure of the server, a table that is there is
   * served at once, as it was a moment ago, however long its refresh takes.
   */
  async untilServable(sources: readonly Source[], isRestart: boolean): Promise<void> {
    for (const source of sources)
      if (!isRestart || !(await source.findKeptTable())) await source.demand.untilAnswered();
  }

  /** Resolves when every source has had the try that it is owed now. */
  async untilTried(): Promise<void> {
    await Promise.all(this.all.map(({ demand }) => demand.untilAnswered()));
  }

  async stop(): Promise<void> {
    this.stage = 'stopped';
    await this.stopChecking?.();
    await this.following;
    await Promise.all(this.all.map((source) => source.close()));
    await this.around.queue.close();
  }

  /** Reads the definitions, and acts on what is new. */
  follow(): Promise<void> {
    return this.inTurn(() => this.read(false));
  }

  /** One at a time, so that older definitions never replace newer ones. */
  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.following.then(() => (this.stage === 'stopped' ? undefined : work()));
    this.following = done.catch(() => undefined);
    return done;
  }

  private async read(isStart: boolean): Promise<void> {
    if (isStart) this.stage = 'started';
    const read = await this.store.read(isStart ? undefined : this.stamp);
    if (!read) return;
    await this.apply(read.rows, isStart);
    this.stamp = read.stamp;
  }

  private async apply(rows: readonly SourceRow[], isStart: boolean): Promise<void> {
    const { lineage } = this.around;
    const createdAt = new Map(rows.map((row) => [row.nameKey, row.createdAt.getTime()]));
    for (const source of this.all)
      if (createdAt.get(source.row.nameKey) !== source.row.createdAt.getTime()) await this.remove(source);

    const due = new Map<Source, Trigger>();
    for (const row of rows) {
      const known = this.sources.get(row.nameKey);
      const trigger = known ? known.follow(row) : 'definition';
      const source = known ?? new Source(row, this.around);
      this.sources.set(row.nameKey, source);
      this.leftOver.delete(row.nameKey);
      if (trigger || isStart) due.set(source, isStart ? 'start' : trigger!);
    }
    if (this.stage === 'new') return;
    for (const { demand } of due.keys()) demand.ask();
    for (const source of this.all) await lineage.trace(source);
    const rank = ([source]: [Source, Trigger]): number => (this.isRequired(source) ? 0 : 1);
    for (const [source, trigger] of [...due].sort((one, other) => rank(one) - rank(other)))
      void source.wake(trigger);
  }

  private async remove(source: Source): Promise<void> {
    const { lineage, logger } = this.around;
    const readers = lineage.readersOf(source);
    this.sources.delete(source.row.nameKey);
    if (this.stage === 'new') return;
    await source.remove().catch((error: unknown) => {
      this.leftOver.set(source.row.nameKey, source);
      logger.warn(
        { source: source.name, reason: messageOf(error) },
        "A deleted source's table will be dropped later",
      );
    });
    for (const reader of readers) void reader.wake('source');
  }

  /** Their sources were deleted while this server was down, and their grants and policies may have gone too. */
  private async dropTablesOfDeleted(): Promise<void> {
    const { engine, logger } = this.around;
    await engine
      .withSystemConnection(NEVER, (bench) =>
        dropAbandonedTables(
          bench,
          engine.localSchema!,
          async (key, loadedAt) => !this.sources.has(key) && (await this.store.wasDeleted(key, loadedAt)),
        ),
      )
      .catch((error: unknown) =>
        logger.warn({ reason: messageOf(error) }, "A deleted source's table was not dropped"),
      );
  }

  private async dropLeftOver(): Promise<void> {
    for (const [key, source] of this.leftOver)
      await source.remove().then(
        () => this.leftOver.delete(key),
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
