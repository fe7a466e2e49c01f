import { setTimeout as sleep } from 'node:timers/promises';
import { quoteIdentifier, quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { messageOf } from '#platform/common';
import { type LakeSetup, type Settings, UsageError } from '#platform/config';
import type { CatalogClient } from './catalog-client.js';

/**
 * Idle Postgres connections that DuckDB keeps. Each lake transaction holds one; extra ones are opened on
 * demand.
 */
const POOL_SIZE = 8;

/**
 * Commits race for the next snapshot id, and the loser retries. DuckLake's defaults start at 100 ms and give
 * up after ten retries. These settings retry for about 20 s.
 */
const RETRIES = `
  SET GLOBAL ducklake_max_retry_count = 30; SET GLOBAL ducklake_retry_wait_ms = 20; SET GLOBAL ducklake_retry_backoff = 1.2`;

/** DuckDB gives each S3 upload a buffer of 1/10,000 of this setting: 80 MB by default, even for one row. */
const S3_BUFFERS = "SET GLOBAL s3_uploader_max_filesize = '100GB'";

const LOCK_WAIT_MS = 600_000;
const RETRY_MS = 200;

export interface AttachOptions {
  readonly setup: LakeSetup;
  readonly settings: Settings;
  readonly catalog: CatalogClient;
  readonly relayFolder: string;
  readonly hiddenName: string;
}

/** Attaches the lake. The first attach creates the catalog's tables, so replicas do it under a lock. */
export async function attach(connection: SystemConnection, options: AttachOptions): Promise<void> {
  const { setup, settings, catalog, hiddenName } = options;
  const deadline = performance.now() + LOCK_WAIT_MS;
  while (!(await catalog.tryWithLock('attach', () => attachUnderLock(connection, options)))) {
    if (performance.now() > deadline)
      throw new UsageError('Another replica has been attaching the lake for ten minutes.');
    await sleep(RETRY_MS, undefined, { signal: connection.signal }).catch(() =>
      connection.signal.throwIfAborted(),
    );
  }
  await connection.run(`${RETRIES};
    FROM postgres_configure_pool(catalog_name = '${hiddenName}', max_connections = ${POOL_SIZE})`);
  if (setup.place.startsWith('s3://')) await connection.run(S3_BUFFERS);
  if (settings.noExternalAccess)
    await connection.run(`SET GLOBAL allowed_directories = [${quoteString(setup.place)}]`);
}

async function attachUnderLock(connection: SystemConnection, options: AttachOptions): Promise<void> {
  const { setup, settings, catalog, relayFolder, hiddenName } = options;
  const stored = await storedDataPath(catalog);
  // mpzsql stores its Azure container with Python's `abfs:` scheme.
  const isSamePath = stored === undefined || stored.replace(/^abfs:/, 'az:') === setup.place;
  if (!isSamePath && !settings.lakeAdopt) {
    throw new UsageError(
      `The lake's catalog has its data in ${stored}, not in ${setup.place}. If the files have moved, add --lake-adopt.`,
    );
  }
  const clauses = [
    `DATA_PATH ${quoteString(setup.place)}`,
    'OVERRIDE_DATA_PATH true',
    `METADATA_CATALOG '${hiddenName}'`,
    'META_HIDDEN true',
    // With data inlining, DuckLake can miss a conflict between two deletes.
    'DATA_INLINING_ROW_LIMIT 0',
    ...(settings.lakeAdopt ? ['AUTOMATIC_MIGRATION true'] : []),
    ...(settings.readonly ? ['READ_ONLY'] : []),
  ];
  const host = relayFolder.replace(/[\\' ]/g, '\\$&');
  const target = quoteString(`ducklake:postgres:host=${host} port=5432 user=relay sslmode=disable`);
  await connection
    .run(`ATTACH ${target} AS ${quoteIdentifier(setup.name)} (${clauses.join(', ')})`)
    .catch((error: unknown) => {
      connection.signal.throwIfAborted();
      const reason = messageOf(error).replace(
        /\s*(?:To automatically migrate|Set AUTOMATIC_MIGRATION)[^]*/i,
        ' Back the catalog up, and add --lake-adopt.',
      );
      throw new UsageError(`Cannot attach the lake. ${reason}`);
    });
  if (!isSamePath)
    await catalog.rows("UPDATE ducklake_metadata SET value = $1 WHERE key = 'data_path'", [setup.place]);
}

async function storedDataPath(catalog: CatalogClient): Promise<string | undefined> {
  if ((await catalog.rows("SELECT WHERE to_regclass('ducklake_metadata') IS NOT NULL")).length === 0)
    return undefined;
  const [row] = await catalog.rows<{ value: string }>(
    "SELECT value FROM ducklake_metadata WHERE key = 'data_path'",
  );
  return row?.value;
}
