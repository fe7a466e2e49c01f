import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { flight, FlightClient, schemaIn, tableOf } from '../../support/flight-client.js';
import { ENDLESS, FAILS_LATE, FLOOD } from '../../support/queries.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

const connect = (on = server) => new FlightClient(on.flightUrl, TOKEN).logIn();
const outcomeOf = async (sql: string) =>
  (await vi.waitUntil(() => server.logs.find((entry) => entry.sql === sql), 30_000)).outcome;
const isInOrder = (table) =>
  table
    .getChildAt(0)
    .toArray()
    .every((n, at) => n === BigInt(at));

describe('streams', () => {
  it.each(['FROM test_all_types()', 'FROM test_all_types() LIMIT 0', 'SELECT 0; SELECT NULL AS a, 1 AS a'])(
    'gives %s the schema that its FlightInfo promised, at no other location',
    async (query) => {
      const client = await connect();
      const info = await client.announce(query);
      expect(info.endpoint.map(({ location }) => location)).toEqual([[]]);
      expect((await client.fetch(info)).schema).toEqual(schemaIn(info.schema));
    },
  );

  it('names the types of a result, and keeps remarks off it', async () => {
    const client = await connect();
    await client.rows("CREATE TABLE noted (d DECIMAL(9, 2)); COMMENT ON COLUMN noted.d IS 'a remark'");
    expect(
      Object.fromEntries(schemaIn((await client.announce('FROM noted')).schema).fields[0].metadata),
    ).toEqual({
      'ARROW:FLIGHT:SQL:TYPE_NAME': 'DECIMAL',
      'ARROW:FLIGHT:SQL:PRECISION': '9',
      'ARROW:FLIGHT:SQL:SCALE': '2',
    });
  });

  it("keeps wide rows within gRPC's default of 4 MiB a message", async () => {
    const client = await connect();
    expect(
      (await client.fetch(await client.announce("SELECT repeat('x', 10_000) || range FROM range(3000)")))
        .numRows,
    ).toBe(3000);
  });

  it('ends a result that fails late with an error, by a ticket of either kind', async () => {
    const client = await connect();
    await expect(client.rows(FAILS_LATE)).rejects.toThrow('late failure');
    await expect(client.get(Buffer.from(FAILS_LATE))).rejects.toThrow('late failure');
  });

  it('gives a ticket the rows from before later writes, and only once', async () => {
    const client = await connect();
    await client.rows('CREATE TABLE shifting AS FROM range(500_000)');
    const earlier = await client.announce('FROM shifting');
    await client.rows('DROP TABLE shifting');
    expect((await client.fetch(earlier)).numRows).toBe(500_000);
    await expect(client.fetch(earlier)).rejects.toMatchObject({ code: status.NOT_FOUND });
  });
});

describe('several cursors on one connection', () => {
  it('runs the next statement while a result is half read, and loses none of it', async () => {
    const client = await connect();
    const first = await client.startFetch(await client.announce('FROM range(2_000_000)'));
    const unfetched = await client.announce('SELECT 0; FROM range(1_000_000)');
    expect(await client.rows('SELECT 2')).toEqual([[2]]);
    for (const [table, rows] of [
      [tableOf(await first.toArray()), 2e6],
      [await client.fetch(unfetched), 1e6],
    ] as const) {
      expect([table.numRows, isInOrder(table)]).toEqual([rows, true]);
    }
  });

  it('makes way with SQL for a ticket too', async () => {
    const client = await connect();
    const first = await client.startFetch({
      endpoint: [{ ticket: { ticket: Buffer.from('FROM range(3_000_000)') } }],
    });
    expect((await client.get(Buffer.from('SELECT 2 + 2'))).numRows).toBe(1);
    expect(tableOf(await first.toArray()).numRows).toBe(3e6);
  });

  it('frees the place of a cursor that is left idle, and serves it again later', async () => {
    const small = await startTestServer('--max-concurrent-queries=1');
    const client = await connect(small);
    const idle = await client.startFetch(await client.announce('FROM range(8_000_000)'));
    expect(await small.rows('SELECT 2 + 2')).toEqual([[4]]);
    expect(tableOf(await idle.toArray()).numRows).toBe(8e6);
  });

  it('fails the unread result, not the new statement, when it outgrows its room', async () => {
    const client = await connect(await startTestServer('--max-held-size=5MB'));
    const first = await client.startFetch(await client.announce(FLOOD));
    expect(await client.rows('SELECT 2')).toEqual([[2]]);
    await expect(first.toArray()).rejects.toThrow('--max-held-size');
    expect((await client.rows('SELECT 0; FROM range(100_000)')).length).toBe(100_000);
  });

  it('keeps the transaction when a cursor is closed early', async () => {
    const client = await connect();
    await client.rows('BEGIN; CREATE TABLE survives (n INT)');
    for (let turn = 0; turn < 10; turn++) (await client.startFetch(await client.announce(FLOOD))).cancel();
    await client.rows('COMMIT');
    expect(await server.rows('FROM survives')).toEqual([]);
  });
});

describe('cancelling', () => {
  async function startEndless(name: string, options = {}) {
    const [client, query] = [await connect(), `${ENDLESS} -- ${name}`];
    const info = await client.announce(query);
    const stream = client.open('DoGet', options).end(flight.Ticket.encode(info.endpoint[0].ticket));
    const ended = stream.toArray().catch((error) => error);
    // Answered in order of arrival, so the DoGet has reached the server by then.
    await client.call('ListActions');
    return { client, query, info, stream, ended };
  }

  it('interrupts DuckDB when the call is cancelled, and keeps the context usable', async () => {
    const { client, query, stream } = await startEndless('cancelled');
    stream.cancel();
    expect([await outcomeOf(query), await client.rows('SELECT 2')]).toEqual(['cancelled', [[2]]]);
  });

  it('gives a ticket for a query that was fast before and is slow now', async () => {
    const client = await connect();
    const query = (rows: number) => `SELECT sum(hash(range) % 2) > 0 AS b FROM range(${rows}) -- was fast`;
    for (const rows of [100, 200]) expect(await client.rows(query(rows))).toEqual([[true]]);
    const info = await client.announce(query(1e15));
    expect(schemaIn(info.schema).names).toEqual(['b']);
    await client.action('CancelFlightInfo', flight.CancelFlightInfoRequest.encode({ info }));
    expect(await outcomeOf(query(1e15))).toBe('cancelled');
  });

  it('interrupts it at the deadline', async () => {
    const { query, ended } = await startEndless('late', { deadline: Date.now() + 1000 });
    expect(await ended).toMatchObject({ code: status.DEADLINE_EXCEEDED });
    expect(await outcomeOf(query)).toBe('cancelled');
  });

  it('interrupts it on CancelFlightInfo', async () => {
    const { client, query, info, ended } = await startEndless('by action');
    const result = await client.action('CancelFlightInfo', flight.CancelFlightInfoRequest.encode({ info }));
    expect(flight.CancelFlightInfoResult.decode(result).status).toBe(flight.CancelStatus.CANCELLED);
    expect(await ended).toMatchObject({ code: status.CANCELLED });
    expect(await outcomeOf(query)).toBe('cancelled');
  });

  it('drops a reader that stalls', async () => {
    const brief = await startTestServer('--stall-timeout=1s', '--print-queries');
    const client = await connect(brief);
    const stream = await client.startFetch(await client.announce(FLOOD));
    await vi.waitUntil(() => brief.logs.some(({ sql }) => sql === FLOOD), 30_000);
    await expect(stream.toArray()).rejects.toThrow('--stall-timeout');
  });
});
