import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { IS_LAKE } from './attached-lake.js';
import type { NativeConnection } from './native-connection.js';
import { readStrings } from './read-strings.js';

const OTHER_DATABASES = `
  SELECT database_name FROM system.main.duckdb_databases()
  WHERE NOT internal AND database_name != system.main.current_database() AND NOT (${IS_LAKE})`;

/**
 * Keeps DuckDB from checkpointing the current database until `signal` aborts. Between checkpoints it only adds to the
 * file and to its write-ahead log, so a copy of the two is what a crash would leave, and opens whole. `onHeld` gets
 * the names of the other attached databases.
 */
export async function holdCheckpoints(
  native: NativeConnection,
  isReadOnly: boolean,
  signal: AbortSignal,
  onHeld: (otherDatabases: string[]) => void,
): Promise<void> {
  const others = readStrings(await native.query(OTHER_DATABASES));
  try {
    // A transaction that has changed the catalog shares the checkpoint lock. It first waits for one that is under way.
    if (!isReadOnly)
      await native.query(`BEGIN; CREATE SCHEMA perigee_backup_${randomBytes(8).toString('hex')}`);
    onHeld(others);
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    await native.succeeds('ROLLBACK');
  }
}
