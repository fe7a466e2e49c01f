import { type EntityManager, MigrationExecutor, type MigrationInterface } from 'typeorm';
import { UsageError } from '#platform/config';
import { Identity1797811200000 } from './1797811200000-identity.js';
import { Access1797897600000 } from './1797897600000-access.js';
import { Sources1797984000000 } from './1797984000000-sources.js';
import { Credentials1797984100000 } from './1797984100000-credentials.js';
import { Schedules1797984200000 } from './1797984200000-schedules.js';
import { Replicas1798070400000 } from './1798070400000-replicas.js';
import { Console1798156800000 } from './1798156800000-console.js';
import { BackupCodes1798848000000 } from './1798848000000-backup-codes.js';

export const SCHEMA = 'perigee';

/** In order. Never edit one that is released: add another. */
export const MIGRATIONS: readonly (new () => MigrationInterface)[] = [
  Identity1797811200000,
  Access1797897600000,
  Sources1797984000000,
  Credentials1797984100000,
  Schedules1797984200000,
  Replicas1798070400000,
  Console1798156800000,
  BackupCodes1798848000000,
];

/** Tables of short-lived state, which a restore must not bring back. Backups leave them out. */
export const TRANSIENT_TABLES: readonly string[] = [
  'broadcasts',
  'links',
  'login_windows',
  'passkey_challenges',
  'replicas',
];

/** All other tables that the migrations create. Anything else in the schema is not ours to back up or drop. */
export const TABLES: readonly string[] = [
  'audit',
  'audit_head',
  'backup_codes',
  'credentials',
  'factors',
  'grants',
  'invites',
  'passkeys',
  'policies',
  'quotas',
  'roles',
  'rules_edition',
  'saved_queries',
  'schedule_runs',
  'schedules',
  'sources',
  'tickets',
  'tokens',
  'users',
];

/** Holds the named lock, across replicas, until `db`'s transaction ends. */
export async function takeLock(db: EntityManager, name: string): Promise<void> {
  await db.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`perigee.${name}`]);
}

/** Runs the pending migrations in `db`'s transaction. If replicas start together, one migrates and the others wait. */
export async function migrate(db: EntityManager, count: number = MIGRATIONS.length): Promise<void> {
  const [{ server_encoding: encoding }] =
    await db.query<[{ server_encoding: string }]>('SHOW server_encoding');
  if (encoding !== 'UTF8')
    throw new UsageError(`The metadata's database has the encoding ${encoding}, and needs UTF8.`);
  await takeLock(db, 'migrations');
  // CREATE SCHEMA IF NOT EXISTS would need the CREATE privilege even when the schema exists.
  if (!(await db.queryRunner!.hasSchema(SCHEMA))) await db.queryRunner!.createSchema(SCHEMA);
  const executor = new MigrationExecutor(db.dataSource, db.queryRunner);
  const done = (await executor.getExecutedMigrations()).map(({ name }) => name);
  rejectUnknownMigrations(done, 'The metadata');
  for (const pending of (await executor.getPendingMigrations()).slice(0, count - done.length))
    await executor.executeMigration(pending);
}

export function rejectUnknownMigrations(names: readonly string[], subject: string): void {
  const unknown = names.find((name) => !MIGRATIONS.some((known) => known.name === name));
  if (unknown !== undefined)
    throw new UsageError(
      `${subject} is from a newer release of Perigee (migration ${unknown}). Upgrade this one.`,
    );
}
