import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { DomainError, repeat } from '#platform/common';
import type { Settings } from '#platform/config';
import { IS_LAKE } from './attached-lake.js';
import { readStrings } from './read-strings.js';
import type { WithConnection } from './native-connection.js';

const OTHER_DATABASES = `
  SELECT database_name FROM system.main.duckdb_databases()
  WHERE NOT internal AND database_name != system.main.current_database() AND NOT (${IS_LAKE})`;

const WAIT_MS_MAX = 5000;
const RETRY_MS = 25;
const OVERDUE_RETRY_MS = 250;

/**
 * Makes checkpoints of the database of --database, which fold its write-ahead log into its file, or holds them back.
 * DuckDB refuses one while a change of a definition, or an update, is uncommitted or newer than some open transaction.
 */
export class Checkpoints {
  private holds: number = 0;
  /** How often `demand` has been called. */
  private demanded: number = 0;
  /** How many of those calls have been satisfied by a checkpoint. */
  private met: number = 0;
  private stopRetrying: (() => Promise<void>) | undefined;

  /** `withConnection` gives a connection whose current database is that of --database. */
  constructor(
    private readonly withConnection: WithConnection,
    private readonly settings: Pick<Settings, 'database' | 'readonly'>,
  ) {}

  get isHeld(): boolean {
    return this.holds > 0;
  }

  private get hasLog(): boolean {
    return this.settings.database !== undefined && !this.settings.readonly;
  }

  /** Returns whether DuckDB has made one. */
  async tryNow(): Promise<boolean> {
    const { demanded } = this;
    const isMade = !this.hasLog || (await this.withConnection((native) => native.succeeds('CHECKPOINT')));
    if (isMade) this.met = Math.max(this.met, demanded);
    return isMade;
  }

  /** Makes a checkpoint now, or else keeps trying in the background. */
  async demand(): Promise<void> {
    this.demanded++;
    if (await this.tryNow()) return;
    this.stopRetrying ??= repeat(
      OVERDUE_RETRY_MS,
      async () => this.met < this.demanded && this.tryNow(),
      () => undefined,
    );
  }

  /** Waits a few seconds for a moment with no backup and no other transaction. Throws a conflict if none comes. */
  async untilPossible(hasOtherTransactions: () => boolean, signal: AbortSignal): Promise<void> {
    for (
      const deadline = performance.now() + WAIT_MS_MAX;
      this.isHeld || hasOtherTransactions();
      await sleep(RETRY_MS)
    ) {
      signal.throwIfAborted();
      if (performance.now() > deadline)
        throw new DomainError(
          'transaction_conflict',
          'DuckDB keeps this change through a crash only after a checkpoint, which a backup or another open transaction would hold up. Try again once that has ended.',
        );
    }
  }

  /**
   * Holds checkpoints back until `signal` aborts. Between checkpoints DuckDB only adds to the file and to its log, so a
   * copy of the two is what a crash would leave. `onHeld` gets the names of the other attached databases.
   */
  async hold(signal: AbortSignal, onHeld: (otherDatabases: string[]) => void): Promise<void> {
    if (this.met < this.demanded) await this.tryNow();
    await this.withConnection(async (native) => {
      const others = readStrings(await native.query(OTHER_DATABASES));
      this.holds++;
      try {
        // A transaction that has changed the catalog shares the checkpoint lock. It first waits for one that is under way.
        if (this.hasLog)
          await native.query(`BEGIN; CREATE SCHEMA perigee_backup_${randomBytes(8).toString('hex')}`);
        onHeld(others);
        if (!signal.aborted) await once(signal, 'abort');
      } finally {
        await native.succeeds('ROLLBACK');
        this.holds--;
      }
    });
  }

  async stop(): Promise<void> {
    await this.stopRetrying?.();
  }
}
