import { totalmem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Engine, readCgroupLimits, trimHeap } from '#engine/duckdb';
import { AuditLog } from '#identity/audit';
import { DomainError, type Logger, LOGGER, repeat, SETTINGS } from '#platform/common';
import { DataFolder, DiskReserve, type Settings } from '#platform/config';
import { ActiveStatements } from './active-statements.js';
import { DiskMonitor } from './disk-monitor.js';
import { MemoryMonitor } from './memory-monitor.js';
import type { RestartRequest } from './restart-request.js';
import { RunawayMonitor } from './runaway-monitor.js';

const CHECK_EVERY_MS = 100;
const PROBE_EVERY_MS = 1000;

/** Before the process ends, for clients to get their errors, and then for the audit log's last rows. */
const LAST_ANSWERS_MS = 300;
const LAST_AUDIT_MS = 1000;
const URGENT_AUDIT_MS = 100;

/** Runs the monitors, and ends the process when one finds that nothing less will help. */
@Injectable()
export class Watchdog implements OnModuleDestroy {
  private isEnding: boolean = false;
  private endProcess: (() => void) | undefined;
  private readonly stops: (() => Promise<void>)[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly statements: ActiveStatements,
    private readonly disk: DiskMonitor,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Whether only a restart will help. */
  get isBroken(): boolean {
    return this.isEnding || !this.engine.isUsable;
  }

  /** `endProcess` is given only by a supervised server. Without it there are no restarts and no memory ceiling. */
  async start(endProcess?: () => void): Promise<void> {
    this.endProcess = endProcess;
    await this.statements.open();
    const runaways = new RunawayMonitor();
    this.monitor(CHECK_EVERY_MS, () => runaways.check(this.statements.all));
    await this.disk.check();
    this.monitor(CHECK_EVERY_MS, () => this.disk.check());
    if (endProcess) this.watchProcess();
  }

  /** Records why, and ends the process. DuckDB's write-ahead log keeps all that was committed. */
  async giveUp({ cause, detail, culprits = [], isUrgent = false }: RestartRequest): Promise<void> {
    if (this.isEnding || !this.endProcess) return;
    this.isEnding = true;
    this.statements.freeze({ cause, detail }, culprits);
    for (const statement of this.statements.all) statement.cancel(restarting());
    if (!isUrgent) await sleep(LAST_ANSWERS_MS);
    await this.audit.save(isUrgent ? URGENT_AUDIT_MS : LAST_AUDIT_MS).catch(() => undefined);
    this.endProcess();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.stops.map((stop) => stop()));
  }

  private watchProcess(): void {
    const { engine, logger } = this;
    const totalBytes = Math.min(totalmem(), readCgroupLimits().memoryBytes);
    const memory = new MemoryMonitor(
      this.statements,
      totalBytes,
      () => void trimHeap().catch(() => undefined),
      logger,
    );
    const reserve = new DiskReserve(new DataFolder(this.settings.dataDir));
    this.monitor(CHECK_EVERY_MS, () => memory.check());
    engine.onFatalError = (reason): void =>
      void this.giveUp({ cause: 'fatal_error', detail: `DuckDB has had a fatal error. ${reason}` });
    this.monitor(PROBE_EVERY_MS, async () => void (memory.memoryLimit = await engine.readMemoryLimit()));
    // A write that is still being interrupted would take the freed space.
    this.monitor(CHECK_EVERY_MS, () =>
      this.disk.isFull && this.disk.hasWriters ? undefined : reserve.releaseIfFull(),
    );
    this.monitor(PROBE_EVERY_MS, () => reserve.fillIfPlenty());
  }

  /** Each has a timer of its own, so that one which hangs, as on a disk, holds up no other. */
  private monitor(everyMs: number, check: () => RestartRequest | undefined | Promise<void>): void {
    const run = async (): Promise<void> => {
      const request = await check();
      if (request) await this.giveUp(request);
    };
    this.stops.push(repeat(everyMs, run, (error) => this.logger.debug({ err: error }, 'A check has failed')));
  }
}

export function restarting(): DomainError {
  return new DomainError(
    'unavailable',
    'The server is restarting after a failure. Try again in a few seconds.',
  );
}
