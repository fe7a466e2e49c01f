import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Mutex } from 'async-mutex';
import {
  DomainError,
  type Logger,
  LOGGER,
  logDeferred,
  repeat,
  SETTINGS,
  untilAborted,
} from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { type Db, Metadata } from '#platform/metadata';
import { AuditRow } from './audit-row.entity.js';
import { append, type ChainPosition, readHead } from './chain.js';
import { type AuditEvent, type AuditEntry, toEntry } from './entry.js';

const FLUSH_EVERY_MS = 250;
const BATCH_BYTES = 2 ** 20;

/** The approximate memory of a pending row, apart from its SQL and details. */
const ENTRY_BYTES = 300;

/** `AuditLog.record`, for a command that runs without a server. */
export async function appendEvents(db: Db, ...events: AuditEvent[]): Promise<void> {
  await append(db, events.map(toEntry));
}

/** Writes the audit log. */
@Injectable()
export class AuditLog implements OnModuleInit, OnApplicationShutdown {
  private readonly backlogFile: string;
  private readonly pending: AuditEntry[] = [];
  private readonly observers: ((event: AuditEvent) => void)[] = [];
  private pendingBytes: number = 0;
  /** The last batch, if the connection failed while it was committing and its outcome is unknown. */
  private inDoubtBatch: { readonly last: ChainPosition; readonly count: number } | undefined;
  private readonly flushLock: Mutex = new Mutex();
  private backlogFlush: Promise<void> | undefined;
  private stopFlushing: (() => Promise<void>) | undefined;

  constructor(
    private readonly metadata: Metadata,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.backlogFile = new DataFolder(settings.dataDir).auditBacklogFile;
  }

  /** Writes a security event in the same transaction as its change. Call it last, since it locks the hash chain. */
  async record(db: Db, ...events: AuditEvent[]): Promise<void> {
    await appendEvents(db, ...events);
    for (const event of events) for (const observer of this.observers) observer(event);
  }

  /**
   * Queues an event for the next batch, for events too frequent to commit one by one. Call `requireRoom` before the
   * action.
   */
  enqueue(event: AuditEvent): void {
    const entry = toEntry(event);
    this.pending.push(entry);
    this.pendingBytes += bytesOf(entry);
    for (const observer of this.observers) observer(event);
  }

  /** `observer` is called with each event before it is committed. The SQL is not masked yet. It must never throw. */
  observe(observer: (event: AuditEvent) => void): void {
    this.observers.push(observer);
  }

  /** The rows that are not in Postgres yet. */
  get backlog(): { readonly rows: number; readonly bytes: number } {
    return { rows: this.pending.length, bytes: this.pendingBytes };
  }

  get isFull(): boolean {
    return this.pendingBytes >= this.settings.auditBacklogSize;
  }

  /**
   * If the backlog is full, waits for a flush, and throws if that fails. An action that cannot be audited must not
   * run.
   */
  async requireRoom(): Promise<void> {
    if (!this.isFull) return;
    this.backlogFlush ??= this.flush().finally(() => (this.backlogFlush = undefined));
    await this.backlogFlush.catch(() => {
      throw new DomainError(
        'unavailable',
        'The audit log cannot be written, and its backlog is full (--audit-backlog-size).',
      );
    });
  }

  /** Resolves when all that was enqueued before is in Postgres. */
  flush(): Promise<void> {
    return this.flushLock.runExclusive(async () => {
      for (let left = this.pending.length; left > 0;) left -= await this.writeBatch();
    });
  }

  async onModuleInit(): Promise<void> {
    await this.replayBacklogFile();
    this.stopFlushing = repeat(
      FLUSH_EVERY_MS,
      () => this.flush(),
      (error) => logDeferred(this.logger, error, 'Audit rows wait'),
    );
  }

  async onApplicationShutdown(): Promise<void> {
    await this.stopFlushing?.();
    await this.flush().catch(() => this.saveBacklogFile());
  }

  /**
   * Flushes before the process ends. Rows that Postgres has not taken after `waitMs` go to a file for the next start.
   */
  async save(waitMs: number): Promise<void> {
    await untilAborted(this.flush(), AbortSignal.timeout(waitMs)).catch(() => this.saveBacklogFile());
  }

  private saveBacklogFile(): void {
    writeFileSync(this.backlogFile, JSON.stringify(this.pending), { mode: 0o600, flush: true });
    this.logger.warn(
      { rows: this.pending.length, file: this.backlogFile },
      'Audit rows are kept for the next start',
    );
  }

  private async replayBacklogFile(): Promise<void> {
    if (!existsSync(this.backlogFile)) return;
    let saved: AuditEntry[];
    try {
      saved = JSON.parse(readFileSync(this.backlogFile, 'utf8')) as AuditEntry[];
    } catch {
      return this.logger.error({ file: this.backlogFile }, 'The audit rows that were kept cannot be read');
    }
    await this.metadata.transaction((db) => append(db, saved), Infinity);
    rmSync(this.backlogFile);
  }

  /** Returns how many pending rows were written. */
  private async writeBatch(): Promise<number> {
    const count = await this.metadata.transaction(async (db) => {
      if (this.inDoubtBatch && (await hasCommitted(db, this.inDoubtBatch.last)))
        return this.inDoubtBatch.count;
      let [size, bytes] = [0, 0];
      while (size < this.pending.length && bytes < BATCH_BYTES) bytes += bytesOf(this.pending[size++]!);
      this.inDoubtBatch = { last: await append(db, this.pending.slice(0, size)), count: size };
      return size;
    });
    this.inDoubtBatch = undefined;
    for (const entry of this.pending.splice(0, count)) this.pendingBytes -= bytesOf(entry);
    return count;
  }
}

async function hasCommitted(db: Db, last: ChainPosition): Promise<boolean> {
  // The lock waits for that transaction if it is still running.
  await readHead(db, 'FOR UPDATE');
  return db.existsBy(AuditRow, last);
}

function bytesOf({ 7: sql, 10: details }: AuditEntry): number {
  return ENTRY_BYTES + (sql?.length ?? 0) + (details?.length ?? 0);
}
