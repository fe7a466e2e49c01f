import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { LessThanOrEqual } from 'typeorm';
import { type Logger, LOGGER, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Metadata, takeLock } from '#platform/metadata';
import { AuditLog } from './audit-log.js';
import { AuditRow } from './audit-row.entity.js';

/** The event that records a pruning. Its target is the `seq:hash` of the last deleted row. */
export const PRUNE_EVENT = 'audit.prune';

const DAY_MS = 86_400_000;
const PRUNE_EVERY_MS = 3_600_000;
const BATCH_ROWS = 20_000;

/** Removes old rows from the start of the chain, when the server starts and every hour. */
@Injectable()
export class AuditRetention implements OnModuleInit, OnModuleDestroy {
  private firstRun: Promise<void> | undefined;
  private stop: (() => Promise<void>) | undefined;
  private isStopping: boolean = false;

  constructor(
    private readonly metadata: Metadata,
    private readonly log: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    if (this.settings.auditRetentionDays === 0) return;
    const onError = (error: unknown): void =>
      this.logger.warn({ err: error }, 'Old audit rows were not removed');
    this.firstRun = this.prune().catch(onError);
    this.stop = repeat(PRUNE_EVERY_MS, () => this.prune(), onError);
  }

  async onModuleDestroy(): Promise<void> {
    this.isStopping = true;
    await Promise.all([this.firstRun, this.stop?.()]);
  }

  private async prune(): Promise<void> {
    const cutoff = new Date(Date.now() - this.settings.auditRetentionDays * DAY_MS);
    while (
      !this.isStopping &&
      (await this.metadata.transaction((db) => this.pruneBatch(db, cutoff))) === BATCH_ROWS
    );
  }

  private async pruneBatch(db: Db, cutoff: Date): Promise<number> {
    await takeLock(db, 'audit-retention');
    const isOld = ({ at }: AuditRow): boolean => at < cutoff;
    const oldest = (take: number): Promise<AuditRow[]> =>
      db.find(AuditRow, { select: { seq: true, at: true, hash: true }, order: { seq: 'ASC' }, take });
    if (!(await oldest(1)).some(isOld)) return 0;
    const batch = await oldest(BATCH_ROWS);
    // Rows are only roughly in time order, so stop at the first one that is not old enough.
    const stopAt = batch.findIndex((row) => !isOld(row));
    const rows = stopAt < 0 ? batch.length : stopAt;
    const { seq, hash } = batch[rows - 1]!;
    await db.delete(AuditRow, { seq: LessThanOrEqual(seq) });
    await this.log.record(db, { event: PRUNE_EVENT, by: {}, target: `${seq}:${hash}`, rows });
    return rows;
  }
}
