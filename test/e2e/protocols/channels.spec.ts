import { tableFromArrays } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { FlightClient, pathOf } from '../../support/flight-client.js';
import { newFile } from '../../support/folders.js';
import { startSharedServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

async function subscriber(...channels: string[]) {
  const client = await server.webSocket();
  await client.send(...channels.map((channel) => ({ type: 'subscribe', channel }))).take(channels.length);
  return client;
}

describe("clients' channels", () => {
  it('tells each subscriber once, then the sender, until it unsubscribes', async () => {
    const [listener, sender] = [await subscriber('news', 'news'), await subscriber()];
    const notice = '{"type":"notify","channel":"news","payload":{"id":9007199254740993}}';
    expect(await sender.send(notice).take(2)).toMatchObject([
      { type: 'notify' },
      { type: 'notifyAck', channel: 'news' },
    ]);
    expect(String((await listener.nextRaw())[0])).toBe(notice);

    expect(await listener.ask({ type: 'unsubscribe', channel: 'news' })).toEqual({
      type: 'unsubscribed',
      channel: 'news',
    });
    await sender.send(notice).take(2);
    expect(await listener.notified()).toEqual([]);
  });

  it.each([
    ['"a":{"payload":1},"pay\\u006coad":["\\"},:",{"n":1.10}],"z":2', '["\\"},:",{"n":1.10}]'],
    ['"payload":1,"payload":1e999', '1e999'],
    ['"a":"payload"', 'null'],
  ])('passes the payload of %s on as it was written', async (members, payload) => {
    const client = (await subscriber()).send(`{"type":"notify","channel":"c",${members}}`);
    expect(String((await client.nextRaw())[0])).toBe(`{"type":"notify","channel":"c","payload":${payload}}`);
  });

  it('bounds the subscriptions of a socket', async () => {
    const client = await subscriber(...Array.from({ length: 1024 }, (_, at) => `c${at}`));
    expect((await client.ask({ type: 'subscribe', channel: 'one more' })).error).toContain('1024 channels');
  });

  it('drops a subscriber that stops reading, and serves the others', async () => {
    const [stalled, reading, sender] = [
      await subscriber('flood'),
      await subscriber('flood'),
      await subscriber(),
    ];
    stalled.socket.pause();
    for (let count = 0; count < 100; count++) {
      await sender.send({ type: 'notify', channel: 'flood', payload: 'x'.repeat(500_000) }).take(2);
      expect((await reading.next()).payload).toHaveLength(500_000);
    }
    stalled.socket.resume();
    expect(await stalled.closed).toBe(1006);
  });
});

describe('table channels', () => {
  const SETUP =
    'DROP SCHEMA IF EXISTS s CASCADE; CREATE SCHEMA s; CREATE TABLE s.t (n INT); DROP TABLE IF EXISTS u; CREATE OR REPLACE TABLE t AS SELECT 1 AS n';

  it.each([
    ['INSERT INTO t VALUES (2)', ['t', 's.t']],
    ['WITH one AS (SELECT 1) UPDATE memory.main."T" SET n = 2', ['t']],
    ['INSERT INTO s.t FROM t', ['t', 's.t']],
    [`COPY t FROM '${newFile('t.csv', 'n\n5\n')}'`, ['t', 's.t']],
    ['ALTER TABLE memory.main.t RENAME TO u', ['t', 'u']],
    ['USE s; INSERT INTO memory.t VALUES (1)', ['t', 's.t']],
    ['CREATE TEMP TABLE t (n INT); DROP TABLE temp.t; INSERT INTO t VALUES (2)', ['t', 's.t']],
    ['CREATE TABLE u AS FROM t', ['u']],
    ['PREPARE p AS INSERT INTO main.t FROM t', []],
    ['PREPARE p AS INSERT INTO memory.main.t FROM t; EXECUTE p', ['t']],
    ['BEGIN; DELETE FROM memory.main.t; INSERT INTO memory.main.t VALUES (1); COMMIT', ['t']],
    ['DROP SCHEMA s CASCADE', ['t', 's.t']],
    ['CREATE SEQUENCE s.ids; DROP SCHEMA s CASCADE', ['t', 's.t', 'u']],
    ['CREATE SCHEMA mosaic; CREATE TABLE mosaic.made (n INT); DROP SCHEMA IF EXISTS "mosaic" CASCADE', []],
    ['BEGIN; DELETE FROM t; CREATE TABLE u (n INT); ROLLBACK', []],
    ['BEGIN; DELETE FROM t', []],
    ["BEGIN; DELETE FROM t; SELECT error('x')", []],
    ["INSERT INTO t VALUES ('x')", []],
    ['DELETE FROM t WHERE false', []],
    ['CREATE TABLE IF NOT EXISTS t AS SELECT 2', []],
    ['CREATE TEMP TABLE u (n INT); INSERT INTO u VALUES (1)', []],
    [
      `FROM t; EXPLAIN DELETE FROM t; SET TimeZone = 'UTC'; CREATE SCHEMA IF NOT EXISTS s; COPY t TO '${newFile('out.csv', '')}'`,
      [],
    ],
  ])('after %s notifies %j', async (sql, tables) => {
    await server.rows(SETUP);
    const client = await subscriber('table:t', 'table:s.t', 'table:u');
    await server.query(sql);
    expect((await client.notified()).map(String).toSorted()).toEqual(
      tables.map((table) => `table:${table}`).toSorted(),
    );
  });

  it('notifies only once the change can be read, through any protocol', async () => {
    await server.rows('CREATE TABLE "Fed" (n INT)');
    const [client, resp] = [await subscriber('table:Fed'), await server.resp()];
    await resp.execute('BEGIN; INSERT INTO fed VALUES (1)');
    expect(await client.notified()).toEqual([]);

    const writes = [
      () => resp.execute('COMMIT'),
      () =>
        new FlightClient(server.flightUrl, TOKEN).put(
          pathOf('fed'),
          tableFromArrays({ n: Int32Array.of(2) }),
        ),
      () => server.post('/api/1/exec', { sql: 'INSERT INTO fed VALUES (3)' }),
    ];
    for (const [at, write] of writes.entries()) {
      const written = write();
      expect(await client.next()).toEqual({
        type: 'notify',
        channel: 'table:Fed',
        payload: { table: 'Fed' },
      });
      expect(await client.ask({ type: 'json', sql: 'FROM fed' })).toHaveLength(at + 1);
      await written;
    }
  });
});
