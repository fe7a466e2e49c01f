import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createLogger } from '#platform/common';
import { loadBackups } from '#server';
import { DAY, newUser, PASSWORD } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { eventually } from '../../support/job-suite.js';
import { perigee, spawnServer } from '../../support/processes.js';
import {
  type ServerClients,
  startReplicas,
  startSharedServer,
  startTestServer,
  type TestServer,
  TOKEN,
} from '../../support/server.js';

const PATH = '/api/admin/schedules';
const YEARLY = { cron: '0 0 1 1 *' };
/** Runs until it is stopped, and leaves the cores to the other tests. */
const ENDLESS = 'SELECT count(sleep_ms(20)) FROM range(100000)';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

function scheduleOn(on: ServerClients, name: string) {
  const path = `${PATH}/${name}`;
  const get = async () => (await on.call(`GET ${path}`)).body;
  const runs = async () => (await on.call(`GET ${path}/runs?limit=1000`)).body.items.toReversed();
  return {
    name,
    path,
    get,
    runs,
    change: (fields: object) => on.call(`PATCH ${path}`, fields),
    shows: (...states: string[]) =>
      eventually(async () => {
        const all = await runs();
        expect(all.map(({ state }) => state)).toEqual(states);
        return all;
      }),
    async run() {
      const { id } = (await on.call(`POST ${path}/runs`)).body;
      return eventually(async () => {
        const { body } = await on.call(`GET ${path}/runs/${id}`);
        expect(body.finishedAt).not.toBeNull();
        return body;
      });
    },
  };
}

async function create(fields: object, on: ServerClients = server) {
  const name = `s_${randomUUID().slice(0, 8)}`;
  expect(await on.call(`POST ${PATH}`, { name, sql: 'SELECT 1', ...fields })).toMatchObject({ status: 201 });
  return scheduleOn(on, name);
}

/** As if no server had run since `time`. */
const missSince = (on: TestServer, name: string, time: Date) =>
  on.inPostgres('UPDATE perigee.schedules SET next_run_at = $2 WHERE name = $1', [name, time]);

describe('scheduled SQL', () => {
  it('loads no queue until there is something to run', async () => {
    await create(YEARLY);
    expect(await server.inPostgres(`SELECT FROM pg_namespace WHERE nspname = 'perigee_jobs'`)).toEqual([]);
  });

  it('runs once at a time, and gives every statement the planned time', async () => {
    const at = new Date(Date.now() + 300).toISOString();
    const schedule = await create({
      at,
      sql: `BEGIN; CREATE TABLE once AS SELECT epoch_ms($planned_at) AS ms, '$planned_at' AS text; COMMIT;
            INSERT INTO once SELECT epoch_ms($Planned_At), 'é' FROM range(2)`,
    });
    const [run] = await schedule.shows('succeeded');
    expect(run).toMatchObject({ plannedAt: at, rows: 2, requestedBy: null, error: null });
    expect(run.startedAt >= at).toBe(true);
    expect(await server.rows('SELECT DISTINCT ms::DOUBLE, text FROM once ORDER BY text')).toEqual([
      [Date.parse(at), '$planned_at'],
      [Date.parse(at), 'é'],
    ]);
    expect((await schedule.change({ at })).body).toMatchObject({ at, nextRunAt: null, lastRun: run });
    await schedule.change({ afterSeconds: 0 });
    const [, second] = await schedule.shows('succeeded', 'failed');
    expect(second.error).toEqual({ code: 'already_exists', message: expect.stringContaining('"once"') });
  });

  it('plans in its time zone, and drops the times of a pause', async () => {
    const schedule = await create({ cron: '0 9 1 1 *', timeZone: 'Asia/Tokyo', paused: true });
    await missSince(server, schedule.name, new Date('2020-01-01'));
    expect(await schedule.run()).toMatchObject({ state: 'succeeded', requestedBy: 'static-token' });
    expect((await schedule.get()).nextRunAt).toBeNull();
    const newYear = `${new Date().getUTCFullYear() + 1}-01-01T00:00:00.000Z`;
    expect((await schedule.change({ paused: false })).body.nextRunAt).toBe(newYear);
    expect((await schedule.change({ timeZone: 'UTC' })).body.nextRunAt).toMatch(/-01-01T09:00:00/);
    await schedule.shows('succeeded');
  });

  it('runs the last, all or none of the runs that it missed', async () => {
    const halfADayAgo = new Date(Date.now() - DAY / 2);
    halfADayAgo.setUTCMinutes(0, 0, 0);
    const [first, second, last] = [2, 1, 0].map((days) => new Date(+halfADayAgo - days * DAY).toISOString());
    const cron = `0 ${halfADayAgo.getUTCHours()} * * *`;
    const [some, all, none] = await Promise.all(
      ['run-last', 'run-all', 'skip'].map((ifMissed) => create({ cron, ifMissed })),
    );
    for (const { name } of [some, all, none]) await missSince(server, name, new Date(first));
    await none.change({});
    expect(await some.shows('skipped', 'succeeded')).toMatchObject([
      { error: { code: 'missed', message: `The runs from ${first} to ${second} were missed.` } },
      { plannedAt: last },
    ]);
    const caughtUp = await all.shows('succeeded', 'succeeded', 'succeeded');
    expect(caughtUp.map(({ plannedAt }) => plannedAt)).toEqual([first, second, last]);
    expect((await none.shows('skipped'))[0].error.message).toContain(`from ${first} to ${last}`);
  });

  it('keeps the last 200 runs, and pages them and the schedules', async () => {
    const schedule = await create(YEARLY);
    await server.inPostgres(
      `INSERT INTO perigee.schedule_runs (id, schedule_id, state, planned_at)
       SELECT (lpad(n::text, 8, '0') || '-0000-7000-8000-000000000000')::uuid, id, 'failed', now()
       FROM perigee.schedules, generate_series(1, 250) n WHERE name = $1`,
      [schedule.name],
    );
    const run = await schedule.run();
    const runs = await schedule.runs();
    expect([runs.length, runs.at(-1)]).toEqual([200, run]);
    await create(YEARLY);
    for (const path of [PATH, `${schedule.path}/runs`]) {
      const page = async (query: string) => (await server.call(`GET ${path}?${query}`)).body;
      const [two, one] = [await page('limit=2'), await page('limit=1')];
      const key = ({ id, name }) => id ?? name;
      expect([...one.items, ...(await page(`limit=1&cursor=${one.next}`)).items].map(key)).toEqual(
        two.items.map(key),
      );
    }
  });

  it('starts no run beside another, and cancels the run of a schedule that is deleted', async () => {
    const schedule = await create({ afterSeconds: 0, sql: ENDLESS });
    await schedule.shows('running');
    const asked = [
      await server.call(`POST ${schedule.path}/runs`),
      await server.call(`POST ${schedule.path}/runs`),
    ];
    expect(asked[1]).toMatchObject({ status: 202, body: asked[0].body });
    await (await create(YEARLY)).run();
    await schedule.shows('running', 'queued');
    expect((await server.call(`DELETE ${schedule.path}`)).status).toBe(204);
    expect((await server.call(`GET ${schedule.path}/runs`)).status).toBe(404);
    await eventually(async () =>
      expect(await server.audit('event=statement&outcome=cancelled')).toHaveLength(1),
    );
  });

  it('masks credentials wherever it shows SQL, and keeps them when the masked SQL comes back', async () => {
    const sql = `SELECT length('postgres://me:hunter22@host/db') AS n, error('postgres://me:hunter22@host/db')`;
    const schedule = await create({ ...YEARLY, sql });
    const shown = await schedule.get();
    await schedule.change({ sql: shown.sql });
    const run = await schedule.run();
    expect(run.error.message).toContain('me:***@host');
    expect(
      await server.inPostgres('SELECT sql FROM perigee.schedules WHERE name = $1', [schedule.name]),
    ).toEqual([{ sql }]);
    await server.call(`DELETE ${schedule.path}`);
    const rows = await server.audit('limit=1000');
    expect(rows.filter(({ target }) => target === schedule.name)).toMatchObject(
      ['create', 'update', 'run', 'delete'].map((verb) => ({
        event: `schedule.${verb}`,
        actor: 'static-token',
        sql: shown.sql,
        details: YEARLY,
      })),
    );
    expect(JSON.stringify([shown, run, rows, server.logs])).not.toContain('hunter22');
  });

  it.each([
    [{}, 400, 'Give one of at, afterSeconds and cron'],
    [{ ...YEARLY, afterSeconds: 1 }, 400, 'Give one of'],
    [{ cron: 'every day' }, 400, 'needs five fields'],
    [{ ...YEARLY, timeZone: 'Paris' }, 400, '"Paris" is not a time zone'],
    [{ afterSeconds: 1, timeZone: 'UTC' }, 400, 'timeZone goes with cron'],
    [{ at: '2020-01-01T00:00:00Z' }, 400, 'has passed'],
    [{ at: '2099-01-01 09:00' }, 400, 'with its offset'],
    [{ ...YEARLY, sql: 'DELETE FROM t; SELEC 1' }, 400, 'syntax error at or near "SELEC"'],
    [{ ...YEARLY, sql: '-- nothing' }, 400, 'no statement'],
    [{ ...YEARLY, sql: 'SELECT 1\0' }, 400, 'NUL'],
    [{ ...YEARLY, name: '../x' }, 400, 'name: must be'],
    [{ ...YEARLY, timezone: 'UTC' }, 400, 'timeZone'],
    [{ ...YEARLY, owner: 'operator' }, 404, 'no such user'],
  ])('refuses %j', async (fields, status, reason) => {
    const reply = await server.call(`POST ${PATH}`, { name: 'bad', sql: 'SELECT 1', ...fields });
    expect(reply).toMatchObject({ status, body: { detail: expect.stringContaining(reason) } });
  });
});

describe("a schedule's owner", () => {
  it('lends it the rights, policies and quota that they have at the time of each run', async () => {
    await server.rows('CREATE TABLE sales AS SELECT range % 2 AS region FROM range(10)');
    await server.call('POST /api/admin/roles', { name: 'seller' });
    const user = await newUser(server, ['seller'], { region: 1 });
    expect((await user.call(`GET ${PATH}`)).status).toBe(403);
    const schedule = await create({ ...YEARLY, sql: 'FROM sales', owner: user.name.toUpperCase() });
    expect(await schedule.run()).toMatchObject({ state: 'failed', error: { code: 'forbidden' } });
    await server.call('POST /api/admin/grants', {
      role: 'seller',
      privilege: 'select',
      object: 'main.sales',
    });
    expect(await schedule.run()).toMatchObject({ state: 'succeeded', rows: 10 });
    await server.call('POST /api/admin/policies', {
      role: 'seller',
      table: 'main.sales',
      filter: 'region = 1',
    });
    expect(await schedule.run()).toMatchObject({ state: 'succeeded', rows: 5 });
    await server.call('POST /api/admin/quotas', { username: user.name, queriesPerMinute: 1 });
    await schedule.run();
    expect(await schedule.run()).toMatchObject({ state: 'failed', error: { code: 'rate_limited' } });
    await eventually(async () =>
      expect((await server.audit(`event=statement&actor=${user.name}`))[1]).toMatchObject({
        protocol: 'job',
        sql: 'FROM sales',
      }),
    );
  });

  it('ends its run by being disabled, and is not replaced by a new user of the same name', async () => {
    await newUser(server);
    const user = await newUser(server);
    const schedule = await create({ afterSeconds: 0, sql: ENDLESS }, user);
    const watched = scheduleOn(server, schedule.name);
    await watched.shows('running');
    await server.call(`PATCH /api/admin/users/${user.name}`, { disabled: true });
    expect((await watched.shows('failed'))[0].error.code).toBe('unauthenticated');
    await watched.change({ sql: 'SELECT 1' });
    await server.call(`DELETE /api/admin/users/${user.name}`);
    await server.call('POST /api/admin/users', { username: user.name, password: PASSWORD, roles: ['admin'] });
    expect((await watched.run()).error.message).toBe(`The owner, ${user.name}, is disabled or was deleted.`);
    await watched.change({ owner: user.name });
    expect((await watched.run()).state).toBe('succeeded');
  });
});

describe('schedules and servers', () => {
  it('runs each planned time once among replicas, and settles the run of one that died', async () => {
    const replicas = await startReplicas('--local-writes=allow');
    for (const replica of replicas) await replica.rows('CREATE TABLE ticks (ms DOUBLE)');
    const [one, other] = replicas;
    const sql = 'INSERT INTO ticks VALUES (epoch_ms($planned_at))';
    const schedule = await create({ cron: '* * * * * *', ifMissed: 'run-all', sql }, one);
    await missSince(one, schedule.name, new Date(Math.floor(Date.now() / 1000 - 15) * 1000));
    await eventually(async () => expect((await schedule.runs()).length).toBeGreaterThan(16));
    await schedule.change({ paused: true });
    await eventually(async () => expect((await schedule.get()).lastRun.state).toBe('succeeded'));
    const planned = (await schedule.runs()).map(({ plannedAt }) => Date.parse(plannedAt));
    const ticks = [...(await one.rows('FROM ticks')), ...(await other.rows('FROM ticks'))].flat();
    const inOrder = (times: number[]) => times.toSorted((a, b) => a - b);
    expect(inOrder(ticks)).toEqual(inOrder(planned));

    await one.inPostgres(
      `UPDATE perigee.schedule_runs SET state = 'running', alive_at = now() - interval '21 s' WHERE id = $1`,
      [(await schedule.get()).lastRun.id],
    );
    await eventually(async () => expect((await schedule.get()).lastRun.state).toBe('interrupted'));
  });

  it('survives a stop and a restore, but does not lend --no-auth its rights for ever', async () => {
    const first = await startTestServer('--no-auth');
    const [cut, later] = [
      await create({ afterSeconds: 0, sql: ENDLESS }, first),
      await create(YEARLY, first),
    ];
    await cut.shows('running');
    await first.stop();
    const [path, logger] = [join(newFolder(), 'backup.gz'), createLogger('none')];
    const { backUp, restore } = await loadBackups();
    expect(
      (
        await backUp(first.settings, logger, path, {
          withKeys: false,
          isMetadataOnly: true,
          onProgress: () => undefined,
        })
      ).counts,
    ).toMatchObject({
      schedules: 2,
      schedule_runs: 1,
    });
    await first.inPostgres('DELETE FROM perigee.schedules');
    await eventually(() => restore(first.settings, logger, path, { mayReplace: true, isMetadataOnly: true }));

    const second = await startTestServer(`--metadata-url=${first.settings.metadataUrl}`);
    await scheduleOn(second, cut.name).shows('interrupted');
    const restored = scheduleOn(second, later.name);
    expect((await restored.run()).error.message).toBe('The owner, anonymous, exists only with --no-auth.');
    await restored.change({ owner: 'static-token', afterSeconds: 0 });
    await restored.shows('failed', 'succeeded');
  });

  it('shows a run that kill -9 cut off, and does not repeat its write', async () => {
    const flags = [`--data-dir=${newFolder()}`, `--database=${join(newFolder(), 'kept.duckdb')}`];
    const first = await spawnServer(flags);
    await first.rows('CREATE TABLE writes (n INT)');
    const { name } = await create(
      { afterSeconds: 0, sql: `INSERT INTO writes VALUES (1); ${ENDLESS}` },
      first,
    );
    await eventually(async () => expect(await first.rows('FROM writes')).toEqual([[1]]));
    process.kill(-first.child.pid!, 'SIGKILL');
    await first.ended;

    const second = await spawnServer(flags);
    const schedule = scheduleOn(second, name);
    expect((await schedule.shows('interrupted'))[0].error.message).toContain('It is not repeated');
    await schedule.change({ sql: 'INSERT INTO writes VALUES (2)' });
    await schedule.run();
    expect(await second.rows('FROM writes')).toEqual([[1], [2]]);
    second.child.kill('SIGTERM');
    expect((await second.ended).code).toBe(0);
  });

  it('is managed with the command', async () => {
    const admin = (args: string[], input?: string) =>
      perigee(['admin', 'schedules', ...args, `--url=${server.url}`, `--token=${TOKEN}`], { input });
    const made = await admin(
      ['create', 'nightly', '-', '--cron=0 3 1 1 *', '--time-zone=Asia/Tokyo'],
      'FROM missing',
    );
    expect(made).toMatchObject({ code: 0, stdout: expect.stringMatching(/nextRunAt +\d+-12-31T18:00/) });
    expect(await admin(['run', 'nightly'])).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/error +Catalog Error/),
    });
    expect((await admin(['list'])).stdout).toMatch(
      /nightly +0 3 1 1 \* +static-token +false +\S+ +failed +FROM missing/,
    );
  });
});
