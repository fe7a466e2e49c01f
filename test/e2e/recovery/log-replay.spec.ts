import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { SESSIONS } from '../../support/permissions.js';
import { startTestServer, type TestServer } from '../../support/server.js';
import { PATIENTLY } from '../../support/sources.js';

const SET_UP =
  '--init-sql=CREATE MACRO m(x) AS x + 1; CREATE SEQUENCE q; CREATE TABLE t AS SELECT 1 AS a; CREATE TABLE other AS SELECT 1 AS n';

/** Starts another server on what a crash would leave of this one's database. */
function asAfterCrash({ settings: { database } }: TestServer, ...flags: string[]) {
  const folder = newFolder();
  for (const suffix of ['', '.wal'].filter((one) => existsSync(database + one)))
    copyFileSync(database + suffix, join(folder, `memory.duckdb${suffix}`));
  return startTestServer(`--database=${join(folder, 'memory.duckdb')}`, ...flags);
}

it.each([
  'ALTER TABLE t ADD COLUMN made TIMESTAMPTZ DEFAULT now()',
  "ALTER TABLE t ADD COLUMN id INT DEFAULT nextval('q')",
  'ALTER TABLE t ALTER a TYPE TEXT USING uuid()',
  'ALTER TABLE t ALTER a TYPE BIGINT USING m(a)',
  'CREATE OR REPLACE TABLE t (a INT CHECK (m(a) > 0)); INSERT INTO t VALUES (1); ALTER TABLE t ADD COLUMN b INT',
  "CREATE OR REPLACE TABLE t AS SELECT TIMESTAMPTZ '2020-01-01 20:00:00Z' AS a; SET TimeZone = 'Asia/Tokyo'; ALTER TABLE t ALTER a TYPE DATE",
  "CREATE SCHEMA s; CREATE TYPE s.mood AS ENUM ('ok'); CREATE OR REPLACE TABLE t AS SELECT 'ok'::s.mood",
  "BEGIN; CREATE SCHEMA s; CREATE TYPE s.mood AS ENUM ('ok'); UPDATE t SET a = 2; COMMIT",
])('has the same rows after a crash that follows %s', async (sql) => {
  const server = await startTestServer(SET_UP);
  await server.rows(`${sql}; INSERT INTO other VALUES (2)`);
  const rows = await server.rows('FROM t, other ORDER BY n');
  expect(await (await asAfterCrash(server)).rows('FROM t, other ORDER BY n')).toEqual(rows);
});

describe('while an older transaction holds checkpoints up', () => {
  async function start() {
    const server = await startTestServer(SET_UP);
    const holder = await SESSIONS.http(server, server);
    await holder('BEGIN; FROM other');
    return { server, holder, writer: await newUser(server, ['writer']) };
  }

  it('replays the ALTERs that DuckDB cannot replay as it opens the file, and checkpoints as soon as it can', async () => {
    const { server, holder, writer } = await start();
    await writer.rows('ALTER TABLE t ADD COLUMN made TIMESTAMP DEFAULT now(); INSERT INTO t (a) VALUES (2)');
    await server.rows(`
      CREATE TYPE digit AS ENUM ('1', '2'); ALTER TABLE t ALTER a TYPE digit USING concat(a)::digit;
      CREATE TABLE checked (n INT CHECK (m(n) > 0)); ALTER TABLE checked ADD COLUMN id INT DEFAULT nextval('q')`);
    await expect(asAfterCrash(server, '--readonly')).rejects.toThrow('Start once without --readonly');
    expect(await (await asAfterCrash(server)).rows('FROM t')).toEqual(await server.rows('FROM t'));
    await holder('ROLLBACK');
    await vi.waitUntil(() => !existsSync(`${server.settings.database}.wal`), PATIENTLY);
  });

  it('refuses what no replay gets right, unless it is temporary', async () => {
    const { server, writer, holder } = await start();
    await server.rows('CREATE SCHEMA s; CREATE TABLE zoned (made TIMESTAMPTZ)');
    const change = 'ALTER TABLE t ALTER a TYPE TEXT USING uuid()';
    const unsafe = [
      change,
      "CREATE TYPE s.mood AS ENUM ('ok')",
      'ALTER TABLE other ADD COLUMN b INT DEFAULT m(1)',
    ];
    unsafe.push('ALTER TABLE zoned ALTER made TYPE DATE');
    await Promise.all(
      unsafe.map((sql) => expect(server.rows(sql)).rejects.toThrow('only after a checkpoint')),
    );
    await writer.rows(`CREATE TEMP TABLE t AS SELECT 1 AS a; ${change}`);
    await holder('COMMIT');
    await writer.rows(change);
  });
});
