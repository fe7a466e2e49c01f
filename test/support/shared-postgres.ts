import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import type { TestProject } from 'vitest/node';
import { createLogger } from '#platform/common';
import { EmbeddedPostgres } from '#platform/embedded-postgres';
import { Metadata, migrate } from '#platform/metadata';

/** One Postgres for the servers that run inside tests, each with a database of its own. A new one takes seconds. */
export default async function startSharedPostgres(project: TestProject) {
  const folder = mkdtempSync(join(tmpdir(), 'perigee-test-'));
  const start = () => EmbeddedPostgres.start(join(folder, 'postgres'), createLogger('error'));
  const first = await start();
  const client = new pg.Client(first.url);
  await client.connect();
  for (const setting of ['fsync = off']) await client.query(`ALTER SYSTEM SET ${setting}`);
  await client.end();
  await first.stop();

  const postgres = await start();
  await makeTemplate(postgres.url);
  project.provide('postgresUrl', postgres.url);
  return async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true });
  };
}

/** See `migratedDatabase`. */
async function makeTemplate(adminUrl: string) {
  const client = new pg.Client(adminUrl);
  await client.connect();
  await client.query('CREATE DATABASE migrated');
  const url = adminUrl.replace('/postgres?', '/migrated?');
  const metadata = await Metadata.connect(
    { url, entities: [], applicationName: 'tests' },
    createLogger('error'),
  );
  await metadata.transaction((db) => migrate(db), Infinity);
  await metadata.close();
  await client.end();
}
