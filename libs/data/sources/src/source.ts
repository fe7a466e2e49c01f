import { hash } from 'node:crypto';
import { isUrl, type Storage } from '#data/storage';
import type { Engine, ObjectName, SystemConnection } from '#engine/duckdb';
import type { AuditLog } from '#identity/audit';
import { DomainError, type Logger, messageOf, NEVER, newTag, onAbort } from '#platform/common';
import type { Job, JobQueue } from '#platform/jobs';
import type { ActiveStatements, DiskMonitor } from '#query/recovery';
import { timingOf, wantsEvents } from './definitions/definition.js';
import type { SourceRow } from './definitions/source-row.entity.js';
import { Demand } from './demand.js';
import { digestOf } from './digest.js';
import { explain, noFileAccess } from './failures.js';
import { FileEvents } from './files/file-events.js';
import type { Lineage } from './lineage.js';
import { type Edition, editionOf, PATIENCE_MS } from './planner.js';
import { Refresher } from './refresher.js';
import { type Contents, type Outcome, type Run, Status, type StatusView, type Trigger } from './status.js';
import { placeOf } from './tables/source-table.js';

export interface CheckJob {
  readonly key: string;
}

/** What all sources share. */
export interface Surroundings {
  readonly engine: Engine;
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

/** For a source that has no table and has used up its attempts, even if it is not watched. */
const LATE_RETRY_MS = 60_000;
const HELD_UP_MS = 1000;
const REPORT_EVERY_MS = 1000;

/** One source on this replica: what starts its checks, and what becomes of their outcomes. */
export class Source {
  readonly demand: Demand = new Demand();
  private readonly status: Status = new Status();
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
    private readonly around: Surroundings,
  ) {
    this.demand.ask();
  }

  get name(): string {
    return this.row.definition.name;
  }

  get sql(): string | undefined {
    return this.row.definition.sql;
  }

  /** It is known once the start-up SQL has run. */
  get place(): ObjectName {
    return placeOf(this.name, this.around.engine.localSchema!);
  }

  get hasTable(): boolean {
    return this.status.contents !== undefined;
  }

  get view(): StatusView {
    const view = this.status.view(this.demand.isOpen, this.events?.warnings ?? []);
    const isHeldUp = !this.running && performance.now() - (this.queuedAt ?? Infinity) > HELD_UP_MS;
    return isHeldUp ? { ...view, waitingFor: 'Its turn, after the checks of other sources.' } : view;
  }

  private get edition(): Edition {
    return editionOf(this.row.definition, this.row.rebuildId);
  }

  /** Returns why it needs a check, if it does. */
  follow(row: SourceRow): Trigger | undefined {
    const [before, edition] = [this.row, digestOf(this.edition)];
    this.row = row;
    if (digestOf(this.edition) !== edition) this.running?.stop.abort();
    if (digestOf(row.definition) === digestOf(before.definition))
      return row.refreshId === before.refreshId ? undefined : 'request';
    this.hasTiming = false;
    this.events?.close();
    this.events = undefined;
    return 'definition';
  }

  /** Queues a check. A query first lets the sources that it reads catch up. */
  async wake(trigger: Trigger): Promise<void> {
    const { queue, lineage } = this.around;
    clearTimeout(this.timer);
    this.trigger ??= trigger;
    if (!lineage.cycleOf(this))
      await Promise.all(lineage.inputsOf(this).map(({ demand }) => demand.untilAnswered()));
    if (this.isClosed) return;
    const [key, answer] = [this.row.nameKey, this.demand.take()];
    if (!this.hasTiming) void queue.repeat(key, timingOf(this.row.definition), { key });
    this.hasTiming = true;
    this.queuedAt ??= performance.now();
    await queue.add(key, { key }).catch((error: unknown) => {
      if (this.isClosed) return;
      // The queue keeps the job, and runs it once it can.
      this.report(this.status.fail(`No check can run for now. ${messageOf(error)}`, trigger, new Date()));
      answer();
    });
  }

  /** It throws to be tried again. */
  async check(job: Job<CheckJob>): Promise<void> {
    if (this.isClosed) return;
    const stop = new AbortController();
    const ended = this.run(job, stop.signal).finally(onAbort(job.signal, () => stop.abort()));
    this.running = { stop, ended: ended.catch(() => undefined) };
    await ended.finally(() => (this.running = undefined));
  }

  /** Looks for its table without waiting for its check's turn. Returns whether the database has kept one. */
  async findKeptTable(): Promise<boolean> {
    // With a refresher of its own, since a check may be under way.
    const inspect = (bench: SystemConnection): Promise<Contents | undefined> =>
      this.newRefresher().inspect(bench);
    const kept = await this.withSystemConnection('A look at the table', NEVER, inspect).catch(
      () => undefined,
    );
    this.status.contents ??= kept;
    return this.hasTable;
  }

  /** No check runs after this. */
  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.events?.close();
    this.running?.stop.abort();
    await this.running?.ended;
    this.demand.take()();
  }

  /** It may be called again if it fails. */
  async remove(): Promise<void> {
    const [{ engine, queue }, key] = [this.around, this.row.nameKey];
    await this.close();
    await queue.repeat(key, undefined, { key });
    await engine.withSystemConnection(NEVER, (bench) => this.ownRefresher().dropTable(bench));
  }

  private async run(job: Job<CheckJob>, signal: AbortSignal): Promise<void> {
    const trigger = this.trigger ?? (job.attempt > 1 ? 'retry' : 'timer');
    const [startedAt, answer, hadTable] = [new Date(), this.demand.take(), this.hasTable];
    [this.trigger, this.queuedAt] = [undefined, undefined];
    let outcome: Outcome;
    try {
      outcome = await this.withSystemConnection('A check', signal, (bench) =>
        this.refresh(bench, job, trigger),
      );
    } catch (error) {
      // Whatever stopped it has queued the next check, if there is to be one.
      if (signal.aborted) return;
      const reason = explain(error, this.row.definition, this.around.logger).message;
      this.report(this.status.fail(reason, trigger, startedAt));
      answer();
      if (job.attempt >= ATTEMPTS && !this.hasTable) this.wakeIn(LATE_RETRY_MS, 'retry');
      throw new Error(reason, { cause: error });
    }
    this.report(this.status.succeed(outcome, trigger, startedAt));
    if (outcome.load || (this.hasTable && !hadTable)) await this.tellReaders();
    if (outcome.wait) this.wakeIn(outcome.wait.ms, outcome.load ? 'files' : trigger);
    const patienceMs = this.row.definition.settleSeconds * 1000 + 2 * PATIENCE_MS;
    if (outcome.checked || performance.now() - this.demand.since > patienceMs) answer();
  }

  private async refresh(bench: SystemConnection, job: Job<CheckJob>, trigger: Trigger): Promise<Outcome> {
    const [{ definition, refreshId }, { edition }, refresher] = [this.row, this, this.ownRefresher()];
    this.status.contents = await refresher.inspect(bench);
    await this.requireInputs();
    const reporting = setInterval(() => job.report(bench.progress ?? 0), REPORT_EVERY_MS);
    try {
      return await refresher.refresh(bench, {
        definition,
        edition,
        requestId: refreshId,
        inputsVersion: await this.inputsVersion(),
        mayKeepQuery: trigger === 'start' || (trigger !== 'request' && !timingOf(definition)),
        onListing: (listing) => {
          if (!bench.signal.aborted) this.ownEvents()?.follow(listing);
        },
        onLoad: () => {
          if (!this.around.mayWrite)
            throw new DomainError(
              'forbidden',
              'With --readonly, a source keeps the table that it has, if any.',
            );
          this.around.disk.requireRoom();
          this.status.progress = () => bench.progress;
        },
      });
    } finally {
      clearInterval(reporting);
      this.status.progress = undefined;
    }
  }

  /** A new definition or a request for a refresh makes it other work, which no quarantine of the old holds back. */
  private withSystemConnection<T>(
    task: string,
    signal: AbortSignal,
    work: (bench: SystemConnection) => Promise<T>,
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
    return this.around.statements.trackSystemWork(
      sender,
      `${task} of the source ${this.name}, version ${version}`,
      signal,
      work,
    );
  }

  /** Undefined unless it is a query whose rows can change only with the loads of other sources. */
  private async inputsVersion(): Promise<string | undefined> {
    const { engine, lineage } = this.around;
    const names = this.sql === undefined ? undefined : await engine.sourcesOf(this.sql);
    if (!names || lineage.readsOthers(this)) return undefined;
    const loads = lineage.inputsOf(this).map(({ name, status }) => [name, status.contents?.loadedAt]);
    // The start-up SQL stands for the settings that the query runs under.
    return digestOf([engine.startupSqlDigest, await engine.macrosDigest(), loads]);
  }

  private async requireInputs(): Promise<void> {
    const { lineage, mayReadFiles } = this.around;
    if (this.sql === undefined && !mayReadFiles) throw noFileAccess();
    await lineage.trace(this);
    const cycle = lineage.cycleOf(this);
    if (cycle) throw cycle;
  }

  private async tellReaders(): Promise<void> {
    const { lineage } = this.around;
    await lineage.traceViews();
    // All are asked before any is woken, so that one that reads another waits for it.
    const readers = lineage.readersOf(this).filter((reader) => !lineage.cycleOf(reader));
    for (const { demand } of readers) demand.ask();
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
    const { storage, engine } = this.around;
    return new Refresher(this.place, this.row.nameKey, storage, engine.spillFolder);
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
    const [source, { audit, logger }] = [this.name, this.around];
    if (error === null) logger.info({ source, rows, durationMs, requestId: tag.id }, 'A source was loaded');
    else logger.warn({ source, reason: error, requestId: tag.id }, 'A source failed');
    // The error stays out, since it may quote the data.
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
