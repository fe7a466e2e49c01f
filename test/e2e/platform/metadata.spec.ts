import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLogger } from '#platform/common';
import { TRANSIENT_TABLES, TABLES } from '#platform/metadata';
import { ENTITIES, openMetadata } from '../../../apps/server/src/open-metadata.js';
import { deleteExpiredRows } from '../../../libs/identity/auth/src/expired-row-cleaner.js';
import {
  DAY,
  LOG_IN_OVER,
  logIn,
  MINUTE,
  newUser,
  PASSWORD,
  PROTOCOLS,
  skipTime,
  times,
} from '../../support/accounts.js';
import { breakableLink, inPostgres, newDatabase } from '../../support/databases.js';
import { newFolder } from '../../support/folders.js';
import { startTestServer } from '../../support/server.js';

async function open(url: string) {
  const metadata = await openMetadata(url, 'serve', createLogger('none'));
  onTestFinished(() => metadata.close());
  return metadata;
}

describe('migrations', () => {
  it('runs each once when replicas start together', async () => {
    const url = await newDatabase();
    await times(6, () => open(url));
    expect(
      await inPostgres(
        url,
        'SELECT count(*)::int - count(DISTINCT name)::int AS repeats FROM perigee.migrations',
      ),
    ).toEqual([{ repeats: 0 }]);
  });

  it('makes the columns that the entities describe', async () => {
    await (
      await open(await newDatabase())
    ).use(async (db) => {
      const shape = (name: string, column) => [
        name,
        column.type.replace('timestamp with time zone', 'timestamptz'),
        column.isNullable,
        column.isArray,
      ];
      for (const entity of ENTITIES) {
        const { tablePath, columns } = db.dataSource.getMetadata(entity);
        const table = await db.queryRunner.getTable(tablePath);
        expect(new Set(table.columns.map((it) => shape(it.name, it)))).toEqual(
          new Set(columns.map((it) => shape(it.databaseName, it))),
        );
      }
    });
  });

  it('knows of every table that it makes whether to back it up', async () => {
    const url = await newDatabase();
    await open(url);
    const made = await inPostgres(
      url,
      "SELECT tablename FROM pg_tables WHERE schemaname = 'perigee' ORDER BY 1",
    );
    expect(made.map(({ tablename }) => tablename).filter((name) => name !== 'migrations')).toEqual(
      [...TABLES, ...TRANSIENT_TABLES].toSorted(),
    );
  });

  it('refuses a database that cannot hold every character', async () => {
    await expect(open(await newDatabase('ENCODING LATIN1 TEMPLATE template0'))).rejects.toThrow('needs UTF8');
  });

  it("refuses a newer release's metadata", async () => {
    const url = await newDatabase();
    await open(url);
    await inPostgres(url, "INSERT INTO perigee.migrations (timestamp, name) VALUES (9, 'Future9')");
    await expect(startTestServer(`--metadata-url=${url}`)).rejects.toThrow('newer release');
  });

  it('names a wrong --metadata-url without its password', async () => {
    const url = (await newDatabase()).replace('perigee@', 'perigee:hunter2@').replace('/test_', '/absent_');
    await expect(startTestServer(`--metadata-url=${url}`)).rejects.toThrow(
      /^Cannot connect to Postgres: database "absent_\w+" does not exist\. Check --metadata-url\.$/,
    );
  });
});

it('deletes what has expired, and nothing else', async () => {
  const server = await startTestServer();
  const user = await newUser(server);
  await user.call('POST /api/auth/tokens', { name: 'kept' });
  for (const fields of [{}, { no_expiry: true }, { no_expiry: true, uses: 0 }])
    await user.call('POST /v1/tickets', fields);
  for (const expiresInDays of [1, 3]) await user.call('POST /api/admin/invites', { expiresInDays });
  skipTime(2 * DAY);
  await (await open(server.settings.metadataUrl)).use(deleteExpiredRows);
  for (const table of ['tokens', 'tickets', 'invites'])
    expect(await server.inPostgres(`SELECT FROM perigee.${table}`)).toHaveLength(1);
});

describe('with Postgres down', () => {
  async function startBreakable(...flags: string[]) {
    const url = await newDatabase();
    const link = await breakableLink(url);
    return { url, link, server: await startTestServer(`--metadata-url=${link.url}`, ...flags) };
  }
  const statements = async (server) => (await server.audit('event=statement')).map(({ sql }) => sql);

  it('lets nobody new in, serves who is in, and recovers with no row lost', async () => {
    const { link, server } = await startBreakable();
    const user = await newUser(server);
    const [unused, open] = [server.as((await logIn(server, user.name)).body.token), await user.resp()];
    link.set('down');
    for (const protocol of PROTOCOLS)
      expect(await LOG_IN_OVER[protocol](server, user.name, PASSWORD)).toBe(false);
    expect([(await logIn(server, user.name)).status, (await unused.query('SELECT 0')).status]).toEqual([
      503, 503,
    ]);
    expect(await user.rows('SELECT 1')).toEqual([[1]]);
    skipTime(MINUTE);
    expect([
      (await user.query('SELECT 0')).status,
      await open.execute('SELECT 2'),
      (await server.fetch('/readyz')).status,
    ]).toEqual([503, 'OK', 200]);

    link.set('up');
    expect(await unused.rows('SELECT 3')).toEqual([[3]]);
    expect((await logIn(server, user.name)).status).toBe(200);
    expect(await statements(server)).toEqual(['SELECT 1', 'SELECT 2', 'SELECT 3']);
    expect(server.logs.map(({ msg }) => msg)).toEqual(
      expect.arrayContaining(['Postgres does not answer', 'Postgres is back']),
    );
  });

  it('gives up on one that hangs', async () => {
    const { link, server } = await startBreakable();
    const { name } = await newUser(server);
    link.set('silent');
    expect((await logIn(server, name)).status).toBe(503);
    link.set('up');
    await expect.poll(async () => (await logIn(server, name)).status, { timeout: 30_000 }).toBe(200);
  });

  it('refuses statements once their rows no longer fit, and keeps those over a restart', async () => {
    const folder = `--data-dir=${newFolder()}`;
    const { url, link, server } = await startBreakable('--audit-backlog-size=1KiB', folder);
    link.set('down');
    const statuses = [];
    for (let n = 0; n < 6; n++) statuses.push((await server.query(`SELECT ${n}`)).status);
    expect(statuses).toEqual([200, 200, 200, 503, 503, 503]);
    await server.stop();
    const restarted = await startTestServer(`--metadata-url=${url}`, folder);
    expect(await statements(restarted)).toEqual(['SELECT 0', 'SELECT 1', 'SELECT 2']);
  });

  it('writes rows once when the answer to their commit is lost', async () => {
    const { link, server } = await startBreakable('--audit-retention-days=0');
    link.losesNextCommit = true;
    await server.rows('SELECT 1');
    await vi.waitUntil(() => !link.losesNextCommit, 30_000);
    await server.rows('SELECT 2');
    expect(await statements(server)).toEqual(['SELECT 1', 'SELECT 2']);
  });
});
