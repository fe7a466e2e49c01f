// Backs up and restores the metadata. This dump is the whole of a --metadata-only backup, and one part of a full one.
import { z } from 'zod';
import { UsageError } from '#platform/config';
import { DumpReader, qualified, type RowCounts, writeDump } from './dump.js';
import type { Db } from './metadata.js';
import {
  TRANSIENT_TABLES,
  migrate,
  MIGRATIONS,
  rejectUnknownMigrations,
  SCHEMA,
  TABLES,
  takeLock,
} from './migrations/index.js';

const headerSchema = z.object({
  format: z.literal('perigee-backup'),
  version: z.literal(1),
  migrations: z.array(z.string()).min(1),
  /** The data folder's encryption keys, in Base64. */
  keys: z.array(z.base64().length(44)),
});

/** `db` must be a snapshot. */
export async function writeBackup(
  db: Db,
  path: string,
  keys: readonly Buffer[],
  onRows?: (count: number) => void,
): Promise<RowCounts> {
  const tables = await tablesOf(db);
  if (tables.length === 0)
    throw new UsageError('There is no metadata to back up: no server has used this Postgres.');
  const done = await migrationsOf(db);
  const header: z.infer<typeof headerSchema> = {
    format: 'perigee-backup',
    version: 1,
    migrations: done.map(({ name }) => name),
    keys: keys.map((key) => key.toString('base64')),
  };
  return writeDump(db, path, header, { schema: SCHEMA, names: tables }, onRows);
}

/** Replaces all metadata within `db`'s transaction. An older backup is loaded into its own tables, then migrated. */
export async function readBackup(db: Db, path: string): Promise<{ counts: RowCounts; keys: Buffer[] }> {
  const dump = new DumpReader(path);
  const header = headerSchema.safeParse(await dump.header()).data;
  if (!header) throw new UsageError(`${path} is not a backup that this release of Perigee can read.`);
  rejectUnknownMigrations(header.migrations, 'The backup');

  await takeLock(db, 'migrations');
  const present = await tablesOf(db, [...TABLES, ...TRANSIENT_TABLES]);
  // Without CASCADE, so that an operator's own view stops the restore and does not vanish.
  if (present.length > 0 && (await migrationsOf(db)).length > header.migrations.length)
    await db.query(`DROP TABLE ${[...present, 'migrations'].map(quoted).join()}`);
  await migrate(db, header.migrations.length);
  const tables = await tablesOf(db);
  await db.query(`TRUNCATE ${tables.map(quoted).join()}; SET CONSTRAINTS ALL DEFERRED`);
  const counts = await dump.loadInto(db, { schema: SCHEMA, names: tables });
  await db.query('SET CONSTRAINTS ALL IMMEDIATE');
  await migrate(db, MIGRATIONS.length);
  return { counts, keys: header.keys.map((key) => Buffer.from(key, 'base64')) };
}

/** Whether there is anything that a restore would destroy. */
export async function hasContent(db: Db): Promise<boolean> {
  for (const table of (await tablesOf(db)).filter((name) => name !== 'audit_head'))
    if ((await db.query<unknown[]>(`SELECT FROM ${quoted(table)} LIMIT 1`)).length > 0) return true;
  return false;
}

export async function isBackup(path: string): Promise<boolean> {
  const dump = new DumpReader(path);
  const header = await dump.header().catch(() => undefined);
  await dump.close();
  return headerSchema.pick({ format: true }).safeParse(header).success;
}

async function tablesOf(db: Db, names: readonly string[] = TABLES): Promise<string[]> {
  const found = await db.query<{ name: string }[]>(
    'SELECT tablename AS name FROM pg_tables WHERE schemaname = $1',
    [SCHEMA],
  );
  return names.filter((table) => found.some(({ name }) => name === table));
}

function migrationsOf(db: Db): Promise<{ name: string }[]> {
  return db.query(`SELECT name FROM ${SCHEMA}.migrations ORDER BY timestamp`);
}

function quoted(table: string): string {
  return qualified(SCHEMA, table);
}
