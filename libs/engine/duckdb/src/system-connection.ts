import { ndjsonEncoder } from '#engine/columnar';
import { NEVER } from '#platform/common';
import { type ChangeLog, definitionOf } from './changes/change-log.js';
import type { Connection } from './connection.js';
import type { Result } from './result.js';

/** The schema in which the server records what it has loaded into a database file. Only administrators can reach it. */
export const SOURCES_SCHEMA = 'perigee_sources';

/** A connection for the server's own SQL. Its writes reach the cache and table channels like any other. */
export class SystemConnection {
  constructor(
    readonly connection: Connection,
    private readonly log: ChangeLog,
    /** Interrupts whatever runs. */
    readonly signal: AbortSignal,
    /** Loads an extension, and installs it if it must. The error says how to get one that is missing. */
    readonly needExtension: (name: string) => Promise<void>,
  ) {}

  /** See `Connection.progress`. */
  get progress(): number | undefined {
    return this.connection.progress;
  }

  /** Returns a function that tells whether no table or view of this name has been created, altered or dropped since. It outlives the connection. */
  watchDefinition(name: string): () => boolean {
    const { log } = this;
    const { now } = log;
    return () => log.isUnchangedSince(now, [definitionOf(name)]);
  }

  /** Returns the number of rows that the last statement changed. */
  run(sql: string): Promise<number> {
    return this.lend(sql, async (result) => {
      await result.drain();
      return result.rowCount;
    });
  }

  /** As objects, with the values that JSON gives. */
  rows<Row>(sql: string): Promise<Row[]> {
    return this.lend(sql, readRows<Row>);
  }

  lend<T>(sql: string, read: (result: Result) => Promise<T>): Promise<T> {
    return this.connection.run({ sql }, this.signal, read);
  }

  /** All that `work` does takes effect, or none of it. */
  async atomically<T>(work: () => Promise<T>): Promise<T> {
    await this.run('BEGIN');
    try {
      const outcome = await work();
      this.signal.throwIfAborted();
      // An interrupt would leave us unsure whether it took effect.
      await this.connection.run({ sql: 'COMMIT' }, NEVER, (result) => result.drain());
      return outcome;
    } catch (error) {
      // Once it is interrupted, closing the connection rolls back.
      if (this.connection.isInTransaction && !this.signal.aborted) await this.run('ROLLBACK');
      throw error;
    }
  }
}

/** The rows of a small query of our own, as objects with the values that JSON gives. */
export async function readRows<Row>(result: Pick<Result, 'fields' | 'batches'>): Promise<Row[]> {
  const encoder = ndjsonEncoder(result.fields);
  const decoder = new TextDecoder();
  const rows: Row[] = [];
  for await (const batch of result.batches()) {
    const lines = decoder.decode(encoder.encode(batch)).split('\n').slice(0, -1);
    rows.push(...lines.map((line) => JSON.parse(line) as Row));
  }
  return rows;
}
