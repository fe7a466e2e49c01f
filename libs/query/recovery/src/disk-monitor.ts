import { stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import { Engine, type LocalWrite } from '#engine/duckdb';
import { DomainError, type Logger, LOGGER, SETTINGS } from '#platform/common';
import { FREE_BYTES_MIN, freeBytesAt, type Settings } from '#platform/config';
import { ActiveStatements } from './active-statements.js';

const MIB = 2 ** 20;

/** What a checkpoint may need: on the disk, or in the file's own free blocks. */
const ROOM_BYTES_MIN = 64 * MIB;
/** The space, beyond the size of the write-ahead log, that a checkpoint needs in order to free blocks. */
const CHECKPOINT_SLACK_BYTES = 8 * MIB;
/** A fast write fills tens of megabytes between two checks, so it is stopped this many checks ahead. */
const CHECKS_AHEAD = 3;
const AHEAD_BYTES_MAX = 512 * MIB;

const MAKES_ROOM = new Set(['DROP', 'DELETE', 'TRUNCATE']);

/** Stops writes before the database's disk is full, since DuckDB turns fatal if a checkpoint finds no room. */
@Injectable()
export class DiskMonitor {
  isFull: boolean = false;
  private readonly file: string | undefined;
  private lastFree: number = 0;
  /** The size of the write-ahead log when the disk was found full. After that, only statements that free space add to it. */
  private walBytesWhenFull: number = 0;

  constructor(
    private readonly engine: Engine,
    private readonly statements: ActiveStatements,
    @Inject(SETTINGS) { database, readonly }: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.file = database === undefined || readonly ? undefined : resolve(database);
  }

  get hasWriters(): boolean {
    return this.statements.all.some(({ connection }) => connection?.isWriting);
  }

  /** Throws if the disk is full. */
  requireRoom(): void {
    if (this.isFull) throw diskIsFull();
  }

  /** Throws if the disk is full, unless the write is to a database in memory or makes room. */
  requireRoomFor({ keyword, database }: LocalWrite): void {
    if (database.path !== null && !MAKES_ROOM.has(keyword)) this.requireRoom();
  }

  async check(): Promise<void> {
    if (this.file === undefined) return;
    const free = await freeBytesAt(dirname(this.file));
    const expected = free - Math.min(CHECKS_AHEAD * Math.max(0, this.lastFree - free), AHEAD_BYTES_MAX);
    this.lastFree = free;
    const reusable = expected < ROOM_BYTES_MIN ? await this.engine.readReusableBytes() : 0;
    const isFull = expected < FREE_BYTES_MIN || expected + reusable < ROOM_BYTES_MIN;
    const wasFull = this.isFull;
    this.isFull = isFull;
    if (isFull && !wasFull) await this.stopWriters(free);
    else if (isFull) await this.makeRoom(free, reusable);
    else if (wasFull) this.logger.info("The database's disk has room again");
  }

  private async stopWriters(freeBytes: number): Promise<void> {
    this.logger.error({ freeBytes }, "The database's disk is full, so writes are refused");
    for (const statement of this.statements.all)
      if (statement.connection?.isWriting) statement.cancel(diskIsFull());
    this.walBytesWhenFull = await this.walBytes();
  }

  /** The blocks of what was dropped become free only at a checkpoint. */
  private async makeRoom(free: number, reusable: number): Promise<void> {
    const walBytes = await this.walBytes();
    const mayHelp = walBytes > 0 && (walBytes !== this.walBytesWhenFull || reusable >= ROOM_BYTES_MIN);
    if (!mayHelp || free + reusable < walBytes + CHECKPOINT_SLACK_BYTES || this.hasWriters) return;
    if (await this.engine.checkpoints.tryNow()) this.walBytesWhenFull = 0;
  }

  private async walBytes(): Promise<number> {
    return (await stat(`${this.file}.wal`).catch(() => undefined))?.size ?? 0;
  }
}

function diskIsFull(): DomainError {
  return new DomainError(
    'out_of_memory',
    "The database's disk is full, so writes are refused. Reads go on, and so do DROP, DELETE and TRUNCATE.",
  );
}
