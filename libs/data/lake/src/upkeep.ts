import { Inject, Injectable } from '@nestjs/common';
import { quoteString } from '#engine/columnar';
import { Engine, retryingConflicts, type SystemConnection } from '#engine/duckdb';
import { type Actor, AuditLog } from '#identity/audit';
import {
  DomainError,
  type Logger,
  LOGGER,
  messageOf,
  Metrics,
  newTag,
  type Sample,
  SETTINGS,
  toDomainError,
} from '#platform/common';
import { type LakeSetup, type Settings, UsageError } from '#platform/config';
import { checkTiming, type JobQueue, Jobs } from '#platform/jobs';
import { Lake } from './lake.js';

export interface UpkeepReport {
  readonly filesMerged: number;
  readonly filesRewritten: number;
  readonly snapshotsExpired: number;
  readonly filesDeleted: number;
  /** One message for each step that failed. The remaining steps still ran. */
  readonly errors: readonly string[];
}

/** A grace period: a query that began before a file was replaced may still be reading it. */
const REPLACED_FILES_KEPT_DAYS = 1;
const DAY_MS = 86_400_000;
const CONFLICT_RETRIES = 3;

/** Compacts the lake and expires its snapshots, on one replica at a time. */
@Injectable()
export class Upkeep {
  private readonly stopping: AbortController = new AbortController();
  private readonly runs: Set<Promise<unknown>> = new Set();
  private readonly counts: { ok: number; failed: number } = { ok: 0, failed: 0 };
  private queue: JobQueue<null> | undefined;

  constructor(
    private readonly lake: Lake,
    private readonly engine: Engine,
    private readonly jobs: Jobs,
    private readonly audit: AuditLog,
    metrics: Metrics,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    metrics.counter(
      'perigee_lake_upkeeps_total',
      "This replica's runs of the lake's upkeep.",
      () => lake.state && Object.entries(this.counts).map(([outcome, count]): Sample => [{ outcome }, count]),
    );
    try {
      if (this.cron !== undefined) checkTiming({ cron: this.cron });
    } catch (error) {
      throw new UsageError(`--lake-upkeep takes a cron expression, or never. ${messageOf(error)}`);
    }
  }

  /** Undefined if upkeep runs only on request. */
  get cron(): string | undefined {
    const { lakeSetup, lakeUpkeep, readonly } = this.settings;
    return lakeSetup && !readonly && lakeUpkeep.trim().toLowerCase() !== 'never' ? lakeUpkeep : undefined;
  }

  async start(): Promise<void> {
    const { cron } = this;
    if (cron === undefined) return;
    const scope = this.settings.metadataUrl === undefined ? 'replica' : 'cluster';
    this.queue = this.jobs.open<null>({ name: 'lake', scope, attempts: 1, backoffMs: 0 }, async () => {
      await this.run({ protocol: 'job', tag: newTag() }).catch((error: unknown) =>
        this.logger.warn(
          { reason: toDomainError(error, this.logger).message },
          "The lake's upkeep did not run",
        ),
      );
    });
    await this.queue.repeat('upkeep', { cron }, null);
  }

  async stop(): Promise<void> {
    this.stopping.abort(new DomainError('unavailable', 'The server is shutting down.'));
    await Promise.allSettled([this.queue?.close(), ...this.runs]);
  }

  async run(by: Actor): Promise<UpkeepReport> {
    const { signal } = this.stopping;
    signal.throwIfAborted();
    if (!this.lake.state) throw noLake();
    const startedAt = performance.now();
    const run = this.lake.tryWithLock('upkeep', () =>
      this.engine.withSystemConnection(signal, (connection) =>
        runSteps(connection, this.settings.lakeSetup!),
      ),
    );
    this.runs.add(run);
    const done = await run
      .catch((error: unknown) => {
        this.counts.failed++;
        throw error;
      })
      .finally(() => this.runs.delete(run));
    const report = done?.value;
    if (!report) throw new DomainError('transaction_conflict', "The lake's upkeep is running already.");
    const { errors, ...counts } = report;
    this.counts[errors.length > 0 ? 'failed' : 'ok']++;
    if (errors.length > 0) this.logger.warn({ errors }, "Part of the lake's upkeep failed");
    this.audit.enqueue({
      event: 'lake.upkeep',
      by,
      outcome: errors.length > 0 ? 'query_failed' : 'ok',
      durationMs: Math.round(performance.now() - startedAt),
      details: counts,
    });
    return report;
  }
}

export function noLake(): DomainError {
  return new DomainError('not_found', 'This server has no lake (--lake), or is still attaching it.');
}

/** Compacts each table in its own transaction, so that a conflict on one does not roll back the others. */
async function runSteps(
  connection: SystemConnection,
  { name, historyDays }: LakeSetup,
): Promise<UpkeepReport> {
  const errors: string[] = [];
  const step = (count: string, call: string, ...args: string[]): Promise<number> =>
    retryingConflicts(CONFLICT_RETRIES, connection.signal, async () => {
      const from = `system.main.ducklake_${call}(${[quoteString(name), ...args].join(', ')})`;
      const [row] = await connection.atomically(() =>
        connection.rows<{ n: number | null }>(`SELECT ${count}::DOUBLE AS n FROM ${from}`),
      );
      return row!.n ?? 0;
    }).catch((error: unknown) => {
      if (!(error instanceof DomainError) || connection.signal.aborted || error.code === 'unavailable')
        throw error;
      errors.push(`${call}: ${error.message}`);
      return 0;
    });
  const olderThan = (days: number): string =>
    `older_than => TIMESTAMPTZ '${new Date(Date.now() - days * DAY_MS).toISOString()}'`;

  // We never inline rows in the catalog, but another program may.
  await step('count(*)', 'flush_inlined_data');
  let [filesMerged, filesRewritten] = [0, 0];
  for (const table of await connection.rows<{ schema: string; name: string }>(
    `SELECT schema_name AS schema, table_name AS name FROM system.main.duckdb_tables() WHERE database_name = ${quoteString(name)}`,
  )) {
    const args = [quoteString(table.name), `schema => ${quoteString(table.schema)}`];
    filesMerged += await step('sum(files_processed)', 'merge_adjacent_files', ...args);
    filesRewritten += await step('sum(files_processed)', 'rewrite_data_files', ...args);
  }
  const snapshotsExpired =
    historyDays === 0 ? 0 : await step('count(*)', 'expire_snapshots', olderThan(historyDays));
  const filesDeleted = await step('count(*)', 'cleanup_old_files', olderThan(REPLACED_FILES_KEPT_DAYS));
  return { filesMerged, filesRewritten, snapshotsExpired, filesDeleted, errors };
}
