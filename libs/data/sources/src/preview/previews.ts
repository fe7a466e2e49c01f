import { Inject, Injectable } from '@nestjs/common';
import { z } from 'zod';
import { formatOf, tryFiles } from '#data/readers';
import { BackgroundConnections, Storage, type StoredFile } from '#data/storage';
import { Engine, type SystemConnection } from '#engine/duckdb';
import { AuditLog } from '#identity/audit';
import { type Caller, DomainError, type Logger, LOGGER, newTag, SETTINGS, Semaphore } from '#platform/common';
import type { Settings } from '#platform/config';
import { LifecycleService } from '#query/pipeline';
import { ActiveStatements } from '#query/recovery';
import { withDeadline } from '../deadline.js';
import { type Definition, masked, sourceFields, toDefinition } from '../definitions/definition.js';
import { explain, noFileAccess, noFileAt } from '../failures.js';
import { fileFormatOf, listSource } from '../files/list-source.js';
import { type FirstRows, firstRows } from './first-rows.js';

export const previewFields = sourceFields.pick({ format: true, options: true }).extend({
  uri: sourceFields.shape.uri.unwrap(),
  limit: z.int().min(0).max(1000).default(20).describe('Rows to show.'),
});

export type PreviewFields = z.infer<typeof previewFields>;

export interface Preview extends FirstRows {
  readonly rowCount: number | null;
  readonly files: number;
  readonly guesses: readonly string[];
}

/** Each preview occupies some of the spare threads that queries do not use. */
const AT_ONCE_MAX = 2;
const WAITING_MAX = 16;

/**
 * Larger Parquet input is not scanned in full. Parquet declares its types, so only corruption could fail a
 * later load.
 */
const CHECKED_PARQUET_BYTES_MAX = 2 ** 28;

/** Added to inner timeouts, so that the preview's own timeout fires first with its better message. */
const SLACK_MS = 1000;

/** Reads a URI as a source would, without creating a table. */
@Injectable()
export class Previews {
  private readonly semaphore: Semaphore;

  constructor(
    private readonly engine: Engine,
    private readonly storage: Storage,
    private readonly statements: ActiveStatements,
    private readonly connections: BackgroundConnections,
    private readonly lifecycle: LifecycleService,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    const queueTimeout = settings.previewTimeout + SLACK_MS;
    this.semaphore = new Semaphore({ capacity: AT_ONCE_MAX, queueMax: WAITING_MAX, queueTimeout });
  }

  async show(by: Caller, { limit, ...fields }: PreviewFields, clientGone: AbortSignal): Promise<Preview> {
    const [definition, startedAt] = [toDefinition('preview', fields, process.cwd()), performance.now()];
    const record = (outcome: string, rows?: number): void => {
      const { uri: target, format, options } = masked(definition);
      const durationMs = Math.round(performance.now() - startedAt);
      this.audit.enqueue({
        event: 'source.preview',
        by,
        target,
        outcome,
        durationMs,
        rows,
        details: { format, options },
      });
    };
    const { previewTimeout } = this.settings;
    const timeoutMessage = `The preview took more than ${previewTimeout / 1000} s (--preview-timeout). Try it on fewer files: a load has no time limit.`;
    const cancellation = new AbortController();
    const statement = {
      caller: by,
      sql: `-- A preview of ${masked(definition).uri}`,
      tag: by.tag ?? newTag(),
      cancel: (reason: DomainError): void => cancellation.abort(reason),
    };
    try {
      const preview = await withDeadline(
        previewTimeout,
        timeoutMessage,
        [clientGone, by.ended, cancellation.signal],
        (signal) =>
          this.withSlot(signal, (system) =>
            this.statements.track({ ...statement, connection: system.connection }, () =>
              this.read(system, definition, limit),
            ),
          ),
      );
      record('ok', preview.rows.length);
      return preview;
    } catch (thrown) {
      const error = explain(thrown, definition, this.logger);
      record(error.code);
      throw error;
    }
  }

  private async withSlot(
    signal: AbortSignal,
    work: (connection: SystemConnection) => Promise<Preview>,
  ): Promise<Preview> {
    if (this.settings.noExternalAccess) throw noFileAccess();
    // The start-up SQL may load extensions and create secrets.
    await this.lifecycle.untilStarted(signal);
    await this.semaphore.acquire(signal).catch(() => {
      signal.throwIfAborted();
      throw new DomainError(
        'overloaded',
        `${AT_ONCE_MAX} previews run, and ${WAITING_MAX} wait. Try again shortly.`,
      );
    });
    return this.connections
      .run(this.settings.previewTimeout + SLACK_MS, signal, work)
      .finally(() => this.semaphore.release());
  }

  private async read(connection: SystemConnection, definition: Definition, limit: number): Promise<Preview> {
    const { files, warnings, lake } = await listSource(connection, this.storage, definition);
    const take = (query: string): Promise<FirstRows> => firstRows(connection, query, limit);
    if (!lake && files.length === 0) throw noFileAt(definition.uri!);
    const request = {
      files: files.map(({ path }) => path),
      format: fileFormatOf(definition),
      options: definition.options,
      scratchFolder: this.engine.spillFolder,
      isTrusted: isLargeParquet(files) && definition.options.types === undefined,
    };
    const { outcome, rowCount, guesses } = lake
      ? { outcome: await take(lake.query), rowCount: null, guesses: [] }
      : await tryFiles(connection, request, take);
    return {
      ...outcome,
      rowCount,
      files: files.length,
      guesses,
      warnings: [...warnings, ...outcome.warnings],
    };
  }
}

function isLargeParquet(files: readonly StoredFile[]): boolean {
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  return bytes > CHECKED_PARQUET_BYTES_MAX && files.every(({ path }) => formatOf(path) === 'parquet');
}
