import { setTimeout as sleep } from 'node:timers/promises';
import { quoteIdentifier, quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { messageOf } from '#platform/common';
import { type LakeSetup, type Settings, UsageError } from '#platform/config';
import type { Catalog } from './catalog.js';

/** Each of DuckDB's transactions on the lake holds one. More are opened as needed, and not kept. */
const CONNECTIONS_KEPT = 8;

/** Commits race for the next snapshot. DuckLake's own waits start at 100 ms and give up after ten. These last 20 s. */
const RETRIES = `
  SET GLOBAL ducklake_max_retry_count = 30; SET GLOBAL ducklake_retry_wait_ms = 20; SET GLOBAL ducklake_retry_backoff = 1.2`;

/** Each file on its way to S3 takes a buffer of a ten-thousandth of this: 80 MB by default, even for one row. */
const S3_BUFFERS = "SET GLOBAL s3_uploader_max_filesize = '100GB'";

const TURN_WAIT_MS = 600_000;
const RETRY_MS = 200;

export interface Attachment {
  readonly setup: LakeSetup;
  readonly settings: Settings;
  readonly catalog: Catalog;
  readonly relayFolder: string;
  readonly hiddenName: string;
}

/** The first to attach makes the catalog's tables, so replicas take turns. */
export async function attach(bench: SystemConnection, attachment: Attachment): Promise<void> {
  const { setup, settings, catalog, hiddenName } = attachment;
  const deadline = performance.now() + TURN_WAIT_MS;
  while (!(await catalog.alone('attach', () => attachNow(bench, attachment)))) {
    if (performance.now() > deadline)
      throw new UsageError('Another replica has been attaching the lake for ten minutes.');
    await sleep(RETRY_MS, undefined, { signal: bench.signal }).catch(() => bench.signal.throwIfAborted());
  }
  await bench.run(`${RETRIES};
    FROM postgres_configure_pool(catalog_name = '${hiddenName}', max_connections = ${CONNECTIONS_KEPT})`);
  if (setup.place.startsWith('s3://')) await bench.run(S3_BUFFERS);
  if (settings.noExternalAccess)
    await bench.run(`SET GLOBAL allowed_directories = [${quoteString(setup.place)}]`);
}

async function attachNow(bench: SystemConnection, attachment: Attachment): Promise<void> {
  const { setup, settings, catalog, relayFolder, hiddenName } = attachment;
  const stored = await storedPlace(catalog);
  // mpzsql writes its container with a scheme of Python's.
  const isOurs = stored === undefined || stored.replace(/^abfs:/, 'az:') === setup.place;
  if (!isOurs && !settings.lakeAdopt) {
    throw new UsageError(
      `The lake's catalog has its data in ${stored}, not in ${setup.place}. If the files have moved, add --lake-adopt.`,
    );
  }
  const options = [
    `DATA_PATH ${quoteString(setup.place)}`,
    'OVERRIDE_DATA_PATH true',
    `METADATA_CATALOG '${hiddenName}'`,
    'META_HIDDEN true',
    // With rows kept in the catalog, DuckLake can miss a conflict between two deletes.
    'DATA_INLINING_ROW_LIMIT 0',
    ...(settings.lakeAdopt ? ['AUTOMATIC_MIGRATION true'] : []),
    ...(settings.readonly ? ['READ_ONLY'] : []),
  ];
  const host = relayFolder.replace(/[\\' ]/g, '\\$&');
  const target = quoteString(`ducklake:postgres:host=${host} port=5432 user=relay sslmode=disable`);
  await bench
    .run(`ATTACH ${target} AS ${quoteIdentifier(setup.name)} (${options.join(', ')})`)
    .catch((error: unknown) => {
      bench.signal.throwIfAborted();
      const reason = messageOf(error).replace(
        /\s*(?:To automatically migrate|Set AUTOMATIC_MIGRATION)[^]*/i,
        ' Back the catalog up, and add --lake-adopt.',
      );
      throw new UsageError(`Cannot attach the lake. ${reason}`);
    });
  if (!isOurs)
    await catalog.rows("UPDATE ducklake_metadata SET value = $1 WHERE key = 'data_path'", [setup.place]);
}

async function storedPlace(catalog: Catalog): Promise<string | undefined> {
  if ((await catalog.rows("SELECT WHERE to_regclass('ducklake_metadata') IS NOT NULL")).length === 0)
    return undefined;
  const [row] = await catalog.rows<{ value: string }>(
    "SELECT value FROM ducklake_metadata WHERE key = 'data_path'",
  );
  return row?.value;
}
