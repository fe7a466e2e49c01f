import { tableFromArrays } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { DAY, enrolledUser, logIn, newUser, PASSWORD, skipTime, times } from '../../support/accounts.js';
import { FlightClient, pathOf } from '../../support/flight-client.js';
import { newFile } from '../../support/folders.js';
import { startReplicas, startSharedServer, startTestServer, type TestServer } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

const verify = async (on: TestServer, query = '') =>
  (await on.call(`GET /api/admin/audit/verify${query}`)).body;
const exported = async (query: string) => (await server.fetch(`/api/admin/audit/export?${query}`)).text();

describe('what is recorded', () => {
  it('has who, from where, how, the outcome, time and rows of each statement', async () => {
    const user = await newUser(server);
    await user.rows('CREATE TABLE counted AS FROM range(5000)');
    await (await user.resp()).execute('DELETE FROM counted WHERE range < 2000');
    await (await user.webSocket()).query('FROM counted');
    await user.rows('FROM counted');
    await user.query('FROM counted LIMIT 7', 'application/vnd.apache.parquet');
    await new FlightClient(server.flightUrl, user.token).put(
      pathOf('fed'),
      tableFromArrays({ n: Int32Array.of(1, 2) }),
    );
    await user.query('FROM nowhere');
    const rows = await server.audit(`actor=${user.name}&event=statement`);
    expect(rows[1]).toMatchObject({
      address: '127.0.0.1',
      sql: 'DELETE FROM counted WHERE range < 2000',
      durationMs: expect.any(Number),
    });
    expect(rows.map(({ protocol, outcome, rows: count }) => [protocol, outcome, count])).toEqual([
      ['http', 'ok', 5000],
      ['resp', 'ok', 2000],
      ['ws', 'ok', 3000],
      ['http', 'ok', 3000],
      ['http', 'ok', 7],
      ['flight', 'ok', 2],
      ['http', 'unknown_object', null],
    ]);
  });

  it('has logins, failures, factor changes, admin changes and refusals', async () => {
    const own = await startTestServer();
    const user = await enrolledUser(own);
    await logIn(own, user.name, 'wrong');
    await logIn(own, PASSWORD.replaceAll(' ', '-'));
    await logIn(own, user.name);
    await user.call('POST /api/auth/mfa/remove', { code: user.nextCode() });
    await newUser(own);
    await own.call(`PATCH /api/admin/users/${user.name}`, { roles: [] });
    await user.query('SELECT 1 + 1');
    await user.call('GET /api/admin/users');
    await own.as('wrong').query('SELECT 2');
    const rows = await own.audit('');
    expect(
      rows.map(
        ({ actor, event, outcome }) =>
          `${actor === user.name ? 'user' : actor?.slice(0, 5)} ${event} ${outcome}`,
      ),
    ).toEqual([
      'stati user.create ok',
      'user login ok',
      'user factor.enrol ok',
      'user factor.confirm ok',
      'user login wrong_password',
      'undefined login unknown_user',
      'user login challenged',
      'user factor.remove ok',
      'stati user.create ok',
      'user_ login ok',
      'stati user.update ok',
      'user statement forbidden',
      'user access forbidden',
      'undefined login wrong_token',
    ]);
    expect(JSON.stringify([rows, own.logs])).not.toMatch(/horse|pg[lc]_/);
  });

  it.each([
    "CREATE SECRET s (TYPE http, BEARER_TOKEN 'hunter2') oops",
    "ATTACH 'host=db password=hunter2' AS db (TYPE nothing)",
    "SELECT 'postgres://me:hunter2@db/x'::INT",
    `SELECT '${'x'.repeat(67_556)} postgres://me:hunter2@db/x'::DATE oops oops`,
  ])('keeps the secret of statement %# out of the row, the error and the log', async (sql) => {
    const reply = await server.query(sql);
    const [row] = (await server.call('GET /api/admin/audit?limit=1')).body.items;
    expect([reply.status, row.sql.slice(0, 7)]).toEqual([400, sql.slice(0, 7)]);
    expect(JSON.stringify([await reply.text(), row, server.logs])).not.toContain('hunt');
  });

  it('undoes a change whose row cannot be written', async () => {
    const own = await startTestServer();
    await own.inPostgres("ALTER TABLE perigee.audit ADD CHECK (event != 'user.create')");
    expect((await own.call('POST /api/admin/users', { username: 'unseen', password: PASSWORD })).status).toBe(
      500,
    );
    expect((await own.call('GET /api/admin/users')).body.items).toEqual([]);
    expect(JSON.stringify(own.logs)).not.toContain('argon2');
  });

  it('waits for Postgres, and refuses nothing, when a burst fills the backlog', async () => {
    const own = await startTestServer('--audit-backlog-size=1KiB');
    for (let n = 0; n < 20; n++) expect(await own.rows(`SELECT ${n}`)).toEqual([[n]]);
    expect(await own.audit('')).toHaveLength(20);
  });

  it('names the token, and keeps little of a forbidden statement', async () => {
    const user = await newUser(server, []);
    await user.query('x'.repeat(60_000));
    const [{ id }] = (await user.call('GET /api/auth/tokens')).body.items;
    expect(await server.audit(`tokenId=${id}&actor=${user.name.toUpperCase()}`)).toMatchObject([
      {
        actorId: (await user.call('GET /api/auth/me')).body.id,
        sql: `${'x'.repeat(1024)}… (cut from 60000 characters)`,
      },
    ]);
  });

  it('leaves statements out with --no-statement-audit', async () => {
    const own = await startTestServer('--no-statement-audit');
    await (await newUser(own)).rows('SELECT 2');
    expect((await own.audit('')).map(({ event }) => event)).toEqual(['user.create', 'login']);
  });
});

describe('reading it', () => {
  it('filters and pages', async () => {
    const user = await newUser(server);
    for (const sql of ['SELECT 1', 'oops', 'SELECT 3']) await user.query(sql);
    const texts = async (filter: string) =>
      (await server.audit(`actor=${user.name}&${filter}`)).map(({ sql, event }) => sql ?? event);
    expect(await texts('outcome=failed')).toEqual(['oops']);
    expect(await texts('until=2000-01-01')).toEqual([]);
    expect(await texts('since=2000-01-01T00:00:00%2B02:00&limit=2')).toEqual(['oops', 'SELECT 3']);
    const { next } = (await server.call(`GET /api/admin/audit?actor=${user.name}&limit=2`)).body;
    expect(await texts(`cursor=${next}`)).toEqual(['login', 'SELECT 1']);
    expect(await server.audit(`event=user&target=${user.name}`)).toMatchObject([
      { event: 'user.create', details: { roles: ['admin'] } },
    ]);
    expect((await server.call('GET /api/admin/audit?since=yesterday')).body.detail).toContain(
      'since: must be a date',
    );
  });

  it('exports CSV in which no cell is a formula, and NDJSON with the text as it was', async () => {
    const user = await newUser(server);
    const texts = ['=cmd()', ' @SUM(1)', '-- a "note"\nSELECT 1;+2', '\t=1', 'SELECT 1 - 2, \0\ud800'];
    for (const sql of texts) await user.query(sql);
    const filter = `actor=${user.name}&event=statement`;
    const cells = (
      await server.rows(
        `SELECT sql FROM read_csv('${newFile('a.csv', await exported(filter))}', delim = ',', header = true)`,
      )
    ).flat();
    expect(cells).toEqual([
      "'=cmd()",
      "' @SUM(1)",
      `'-- a "note"\nSELECT 1;'+2`,
      "'\t'=1",
      'SELECT 1 - 2, \uFFFD\uFFFD',
    ]);
    const lines = (await exported(`${filter}&format=ndjson`)).trim().split('\n');
    expect(lines.map((line) => JSON.parse(line).sql).slice(0, 4)).toEqual(texts.slice(0, 4));
    expect((await verify(server)).intact).toBe(true);
  });
});

describe('the chain', () => {
  it('is one across replicas, and is exported whole past a page', async () => {
    const replicas = await startReplicas();
    await times(4, async (at) => {
      const client = await replicas[at % 2].resp();
      for (let n = 0; n < 300; n++) await client.execute(`SELECT ${n}`);
    });
    await verify(replicas[0]);
    expect(await verify(replicas[1])).toMatchObject({ intact: true, rows: 1200 });
    const lines = (await (await replicas[0].fetch('/api/admin/audit/export?format=ndjson')).text())
      .trim()
      .split('\n');
    expect(lines.slice(0, 1200).map((line) => JSON.parse(line).seq)).toEqual(
      Array.from({ length: 1200 }, (_, at) => at + 1),
    );
  });

  async function withFiveRows(...flags: string[]) {
    const own = await startTestServer(...flags);
    for (let n = 1; n <= 5; n++) await own.rows(`SELECT ${n}`);
    const { intact, head } = await verify(own);
    expect(intact).toBe(true);
    return { own, head };
  }

  it.each([
    ['DELETE FROM perigee.audit WHERE seq = 1', 'Row 1 was removed.'],
    ['DELETE FROM perigee.audit WHERE seq IN (2, 3)', 'Rows 2 to 3 were removed.'],
    ['DELETE FROM perigee.audit WHERE seq = 5', 'Row 5 was removed.'],
    ['TRUNCATE perigee.audit', 'Rows 1 to 5 were removed.'],
  ])('finds %s', async (sql, problem) => {
    const { own } = await withFiveRows();
    await own.inPostgres(sql);
    expect(await verify(own)).toMatchObject({ intact: false, problems: [problem] });
  });

  it('finds a change to any column', async () => {
    const { own } = await withFiveRows();
    const columns = await own.inPostgres(
      "SELECT column_name AS name, data_type AS type FROM information_schema.columns WHERE table_name = 'audit' AND column_name != 'seq'",
    );
    await own.inPostgres('CREATE TABLE kept AS SELECT * FROM perigee.audit WHERE seq = 3');
    expect(columns).toHaveLength(14);
    for (const { name, type } of columns) {
      await own.inPostgres(
        `UPDATE perigee.audit SET "${name}" = ${type.startsWith('timestamp') ? "at + '1 ms'" : '123456'} WHERE seq = 3`,
      );
      expect([name, (await verify(own)).problems[0]]).toEqual([name, 'Row 3 was changed.']);
      await own.inPostgres(
        'DELETE FROM perigee.audit WHERE seq = 3; INSERT INTO perigee.audit SELECT * FROM kept',
      );
    }
  });

  it('finds a log that was rewritten to fit, by an anchor', async () => {
    const { own, head } = await withFiveRows();
    expect((await verify(own, `?anchor=${head}`)).intact).toBe(true);
    await own.inPostgres(
      'DELETE FROM perigee.audit WHERE seq = 5; UPDATE perigee.audit_head SET (seq, hash) = (SELECT seq, hash FROM perigee.audit WHERE seq = 4)',
    );
    await own.rows('SELECT 6');
    expect([(await verify(own)).intact, (await verify(own, `?anchor=${head}`)).problems]).toEqual([
      true,
      ['Row 5 does not match the anchor.'],
    ]);
  });

  it('drops rows past retention, and still finds the removal of the oldest that is left', async () => {
    const { own } = await withFiveRows();
    skipTime(20 * DAY);
    await own.rows('SELECT 6');
    await verify(own);
    skipTime(20 * DAY);
    const later = await startTestServer(
      `--metadata-url=${own.settings.metadataUrl}`,
      '--audit-retention-days=30',
    );
    await expect
      .poll(() => later.audit(''), { timeout: 30_000 })
      .toMatchObject([{ seq: 6 }, { event: 'audit.prune', rows: 5 }]);
    expect((await verify(later)).intact).toBe(true);
    await own.inPostgres('DELETE FROM perigee.audit WHERE seq = 6');
    expect((await verify(later)).problems).toEqual(['Row 6 was removed.']);
  });
});
