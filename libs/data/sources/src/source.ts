import { hash } from 'node:crypto';
import { isUrl, type Storage } from '#data/storage';
import type { Engine, ObjectName, SystemConnection } from '#engine/duckdb';
import { Statement } from '#engine/sql';
import type { AuditLog } from '#identity/audit';
import { DomainError, type Logger, messageOf, NEVER, newTag, onAbort } from '#platform/common';
import type { Job, JobQueue } from '#platform/jobs';
import type { DependencyFinder } from '#query/cache';
import type { ActiveStatements, DiskMonitor } from '#query/recovery';
import { timingOf, wantsEvents } from './definitions/definition.js';
import type { SourceRow } from './definitions/source-row.entity.js';
import { CheckRequests } from './check-requests.js';
import { digestOf } from './digest.js';
import { explain, noFileAccess } from './failures.js';
import { FileEvents } from './files/file-events.js';
import type { Lineage } from './lineage.js';
import { type LoadConfig, loadConfigOf, UNSETTLED_WAIT_MAX_MS } from './planner.js';
import { Refresher } from './refresher.js';
import {
  type TableContents,
  type CheckOutcome,
  type Run,
  SourceStatus,
  type StatusView,
  type Trigger,
} from './status.js';
import { tableNameOf } from './tables/source-table.js';

export interface CheckJob {
  readonly key: string;
}

/** What all sources share. */
export interface SourceDependencies {
  readonly engine: Engine;
  readonly finder: DependencyFinder;
  readonly statements: ActiveStatements;
  readonly disk: DiskMonitor;
  readonly storage: Storage;
  readonly queue: JobQueue<CheckJob>;
  readonly lineage: Lineage<Source>;
  readonly audit: AuditLog;
  readonly logger: Logger;
  readonly mayReadFiles: boolean;
  readonly mayWrite: boolean;
}

export const ATTEMPTS = 5;

/**
 * The retry interval of a source that has no table and has used up its attempts, even if it is not watched.
 */
const LATE_RETRY_MS = 60_000;
const QUEUED_NOTICE_MS = 1000;
const REPORT_EVERY_MS = 1000;

/** One source on this replica. It schedules the checks and records their outcomes. */
export class Source {
  readonly requests: CheckRequests = new CheckRequests();
  private readonly status: SourceStatus = new SourceStatus();
  private refresher: Refresher | undefined;
  private events: FileEvents | undefined;
  private timer: NodeJS.Timeout | undefined;
  private trigger: Trigger | undefined;
  private hasTiming: boolean = false;
  private queuedAt: number | undefined;
  private isClosed: boolean = false;
  private running: { readonly stop: AbortController; readonly ended: Promise<unknown> } | undefined;

  constructor(
    public row: SourceRow,
    private readonly dependencies: SourceDependencies,
  ) {
    this.requests.add();
  }

  get name(): string {
    return this.row.definition.name;
  }

  get sql(): string | undefined {
    return this.row.definition.sql;
  }

  /** Available once the start-up SQL has run. */
  get tableName(): ObjectName {
    return tableNameOf(this.name, this.dependencies.engine.localSchema!);
  }

  get hasTable(): boolean {
    return this.status.contents !== undefined;
  }

  get view(): StatusView {
    const view = this.status.view(this.requests.isPending, this.events?.warnings ?? []);
    const isDelayed = !this.running && performance.now() - (this.queuedAt ?? Infinity) > QUEUED_NOTICE_MS;
    return isDelayed ? { ...view, waitingFor: 'Its turn, after the checks of other sources.' } : view;
  }

  private get config(): LoadConfig {
    return loadConfigOf(this.row.definition, this.row.rebuildId);
  }

  /** Takes a new version of the row. Returns the trigger if the change calls for a check. */
  update(row: SourceRow): Trigger | undefined {
    const [before, configDigest] = [this.row, digestOf(this.config)];
    this.row = row;
    if (digestOf(this.config) !== configDigest) this.running?.stop.abort();
    if (digestOf(row.definition) === digestOf(before.definition))
      return row.refreshId === before.refreshId ? undefined : 'request';
    this.hasTiming = false;
    this.events?.close();
    this.events = undefined;
    return 'definition';
  }

  /** Queues a check. A SQL source first waits for the pending checks of its inputs. */
  async wake(trigger: Trigger): Promise<void> {
    const { queue, lineage } = this.dependencies;
    clearTimeout(this.timer);
    this.trigger ??= trigger;
    if (!lineage.cycleOf(this))
      await Promise.all(lineage.inputsOf(this).map(({ requests }) => requests.untilFulfilled()));
    if (this.isClosed) return;
    const [key, fulfil] = [this.row.nameKey, this.requests.take()];
    if (!this.hasTiming) void queue.repeat(key, timingOf(this.row.definition), { key });
    this.hasTiming = true;
    this.queuedAt ??= performance.now();
    await queue.add(key, { key }).catch((error: unknown) => {
      if (this.isClosed) return;
      // The queue keeps the job, and runs it once its back end is up again.
      this.report(this.status.fail(`No check can run for now. ${messageOf(error)}`, trigger, new Date()));
      fulfil();
    });
  }

  /** Runs one check. It throws on failure, so that the queue retries it. */
  async check(job: Job<CheckJob>): Promise<void> {
    if (this.isClosed) return;
    const stop = new AbortController();
    const ended = this.run(job, stop.signal).finally(onAbort(job.signal, () => stop.abort()));
    this.running = { stop, ended: ended.catch(() => undefined) };
    await ended.finally(() => (this.running = undefined));
  }

  /** Looks for the table in the database without waiting for a queued check. Returns whether it exists. */
  async findExistingTable(): Promise<boolean> {
    // Use a separate refresher, since a check may be running.
    const inspect = (connection: SystemConnection): Promise<TableContents | undefined> =>
      this.newRefresher().inspect(connection);
    const existing = await this.withSystemConnection('A look at the table', NEVER, inspect).catch(
      () => undefined,
    );
    this.status.contents ??= existing;
    return this.hasTable;
  }

  /** No check runs after this. */
  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.events?.close();
    this.running?.stop.abort();
    await this.running?.ended;
    this.requests.take()();
  }

  /** Closes the source and drops its table. It can be called again after a failure. */
  async remove(): Promise<void> {
    const [{ engine, queue }, key] = [this.dependencies, this.row.nameKey];
    await this.close();
    await queue.repeat(key, undefined, { key });
    await engine.withSystemConnection(NEVER, (connection) => this.ownRefresher().dropTable(connection));
  }

  private async run(job: Job<CheckJob>, signal: AbortSignal): Promise<void> {
    const trigger = this.trigger ?? (job.attempt > 1 ? 'retry' : 'timer');
    const [startedAt, fulfil, hadTable] = [new Date(), this.requests.take(), this.hasTable];
    [this.trigger, this.queuedAt] = [undefined, undefined];
    let outcome: CheckOutcome;
    try {
      outcome = await this.withSystemConnection('A check', signal, (connection) =>
        this.refresh(connection, job, trigger),
      );
    } catch (error) {
      // Whoever aborted this check has queued the next one, if one is needed.
      if (signal.aborted) return;
      const reason = explain(error, this.row.definition, this.dependencies.logger).message;
      this.report(this.status.fail(reason, trigger, startedAt));
      fulfil();
      if (job.attempt >= ATTEMPTS && !this.hasTable) this.wakeIn(LATE_RETRY_MS, 'retry');
      throw new Error(reason, { cause: error });
    }
    this.report(this.status.succeed(outcome, trigger, startedAt));
    if (outcome.load || (this.hasTable && !hadTable)) await this.wakeReaders();
    if (outcome.wait) this.wakeIn(outcome.wait.ms, outcome.load ? 'files' : trigger);
    const waitMaxMs = this.row.definition.settleSeconds * 1000 + 2 * UNSETTLED_WAIT_MAX_MS;
    if (outcome.checked || performance.now() - this.requests.since > waitMaxMs) fulfil();
  }

  private async refresh(
    connection: SystemConnection,
    job: Job<CheckJob>,
    trigger: Trigger,
  ): Promise<CheckOutcome> {
    const [{ definition, refreshId }, { config }, refresher] = [this.row, this, this.ownRefresher()];
    this.status.contents = await refresher.inspect(connection);
    await this.requireInputs();
    const reporting = setInterval(() => job.report(connection.progress ?? 0), REPORT_EVERY_MS);
    try {
      return await refresher.refresh(connection, {
        definition,
        config,
        requestId: refreshId,
        inputsVersion: await this.inputsVersion(),
        maySkipQuery: trigger === 'start' || (trigger !== 'request' && !timingOf(definition)),
        onListing: (listing) => {
          if (!connection.signal.aborted) this.ownEvents()?.setBaseline(listing);
        },
        onLoad: () => {
          if (!this.dependencies.mayWrite)
            throw new DomainError(
              'forbidden',
              'With --readonly, a source keeps the table that it has, if any.',
            );
          this.dependencies.disk.requireRoom();
          this.status.progress = () => connection.progress;
        },
      });
    } finally {
      clearInterval(reporting);
      this.status.progress = undefined;
    }
  }

  /**
   * The label includes a version, so that a new definition or a requested refresh escapes a quarantine of the
   * old one.
   */
  private withSystemConnection<T>(
    task: string,
    signal: AbortSignal,
    work: (connection: SystemConnection) => Promise<T>,
  ): Promise<T> {
    const { nameKey, definition, refreshId } = this.row;
    const version = hash('sha1', JSON.stringify([definition, refreshId])).slice(0, 8);
    const sender = {
      id: `source:${nameKey}`,
      name: this.name,
      isAdmin: true,
      protocol: 'job',
      address: undefined,
    } as const;
    return this.dependencies.statements.trackSystemWork(
      sender,
      `${task} of the source ${this.name}, version ${version}`,
      signal,
      work,
    );
  }

  /** Undefined unless this is a SQL source whose rows can change only when other sources load. */
  private async inputsVersion(): Promise<string | undefined> {
    const { engine, finder, lineage } = this.dependencies;
    const isDeterministic = this.sql !== undefined && (await finder.find(new Statement(this.sql)));
    if (!isDeterministic || lineage.readsOthers(this)) return undefined;
    const loads = lineage.inputsOf(this).map(({ name, status }) => [name, status.contents?.loadedAt]);
    // The digest of the start-up SQL covers the settings that the query runs under.
    return digestOf([engine.startupSqlDigest, await engine.macrosDigest(), loads]);
  }

  private async requireInputs(): Promise<void> {
    const { lineage, mayReadFiles } = this.dependencies;
    if (this.sql === undefined && !mayReadFiles) throw noFileAccess();
    await lineage.trace(this);
    const cycle = lineage.cycleOf(this);
    if (cycle) throw cycle;
  }

  private async wakeReaders(): Promise<void> {
    const { lineage } = this.dependencies;
    await lineage.traceViews();
    // Mark all as pending before waking any, so that one that reads another waits for it.
    const readers = lineage.readersOf(this).filter((reader) => !lineage.cycleOf(reader));
    for (const { requests } of readers) requests.add();
    for (const reader of readers) void reader.wake('source');
  }

  private wakeIn(ms: number, trigger: Trigger): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => void this.wake(trigger), ms);
  }

  private ownRefresher(): Refresher {
    return (this.refresher ??= this.newRefresher());
  }

  private newRefresher(): Refresher {
    const { storage, engine } = this.dependencies;
    return new Refresher(this.tableName, this.row.nameKey, storage, engine.spillFolder);
  }

  private ownEvents(): FileEvents | undefined {
    const { definition } = this.row;
    if (this.isClosed || !definition.uri || isUrl(definition.uri) || !wantsEvents(definition))
      return undefined;
    return (this.events ??= new FileEvents(() => void this.wake('files')));
  }

  private report(run: Run | undefined): void {
    if (!run) return;
    const { trigger, durationMs, error, rows, files } = run;
    const tag = newTag();
    const [source, { audit, logger }] = [this.name, this.dependencies];
    if (error === null) logger.info({ source, rows, durationMs, requestId: tag.id }, 'A source was loaded');
    else logger.warn({ source, reason: error, requestId: tag.id }, 'A source failed');
    // The audit log gets no error message, since that may quote data.
    const [outcome, details] = [error === null ? 'ok' : 'query_failed', { trigger, files }];
    audit.enqueue({
      event: 'source.load',
      by: { protocol: 'job', tag },
      target: source,
      outcome,
      durationMs,
      rows: rows ?? undefined,
      details,
    });
  }
}
