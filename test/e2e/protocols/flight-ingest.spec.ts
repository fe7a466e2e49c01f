import { once } from 'node:events';
import { connect as dial, createServer, type AddressInfo, type Socket } from 'node:net';
import { status } from '@grpc/grpc-js';
import { Dictionary, Int32, makeVector, Table, tableFromArrays, Utf8, vectorFromArray } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  commandOf,
  flight,
  FlightClient,
  flightDataOf,
  pack,
  pathOf,
  sql,
} from '../../support/flight-client.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

const connect = (url = server.flightUrl) => new FlightClient(url, TOKEN).logIn();
const numbers = (count: number) => tableFromArrays({ n: Int32Array.from({ length: count }, (_, at) => at) });
const countIn = async (table: string) => (await server.rows(`SELECT count(*) FROM ${table}`))[0][0];

const MODES = { create: [1, 1], append: [2, 2], replace: [1, 3], createOrAppend: [1, 2] };
function ingest(table: string, mode: keyof typeof MODES, more = {}) {
  const [ifNotExist, ifExists] = MODES[mode];
  return pack(sql.CommandStatementIngest, {
    table,
    tableDefinitionOptions: { ifNotExist, ifExists },
    ...more,
  });
}

describe('modes', () => {
  it('creates, appends and replaces', async () => {
    const client = await connect();
    await expect(client.write(ingest('modes', 'append'), numbers(1))).rejects.toMatchObject({
      code: status.NOT_FOUND,
    });
    for (const [mode, total] of [
      ['create', 3],
      ['append', 6],
      ['createOrAppend', 9],
      ['replace', 3],
    ] as const) {
      expect([await client.write(ingest('modes', mode), numbers(3)), await countIn('modes')]).toEqual([
        [3],
        total,
      ]);
    }
    await expect(client.write(ingest('modes', 'create'), numbers(1))).rejects.toMatchObject({
      code: status.ALREADY_EXISTS,
    });
  });

  it('joins an open transaction that it does not name, and leaves it usable after a refusal', async () => {
    const client = await connect();
    const id = await client.begin();
    await client.write(ingest('joined', 'create'), numbers(3));
    await expect(client.write(ingest('joined', 'create'), numbers(3))).rejects.toThrow('already exists');
    expect(await client.rows('FROM joined', id)).toHaveLength(3);
    await client.end(id, 'rollback');
    await expect(countIn('joined')).rejects.toThrow('does not exist');
  });

  it("takes a batch past gRPC's default of 4 MiB, up to the limit", async () => {
    const client = await connect((await startTestServer('--max-message-size=20MB')).flightUrl);
    expect(await client.write(ingest('large', 'create'), numbers(2e6))).toEqual([2e6]);
    await expect(client.write(ingest('large', 'append'), numbers(6e6))).rejects.toMatchObject({
      code: status.RESOURCE_EXHAUSTED,
    });
    expect(await client.rows('SELECT count(*)::INT FROM large')).toEqual([[2e6]]);
  });

  it('keeps the rows of many large batches apart, and the dictionary that they share', async () => {
    const count = 2_000_000;
    const labels = vectorFromArray(
      Array.from({ length: 50_000 }, (_, at) => `label ${at}`),
      new Utf8(),
    );
    const n = Int32Array.from({ length: count }, (_, at) => at);
    const label = makeVector({
      type: new Dictionary(new Utf8(), new Int32()),
      data: n.map((at) => at % 50_000),
      dictionary: labels,
    });
    const whole = new Table({ n: makeVector(n), label });
    const batches = Array.from(
      { length: 40 },
      (_, at) => whole.slice(at * 50_000, (at + 1) * 50_000).batches,
    );
    const client = await connect();
    expect(await client.write(ingest('apart', 'create'), new Table(batches.flat()))).toEqual([count]);
    expect(await countIn(`apart WHERE n = rowid AND label = 'label ' || n % 50000`)).toBe(count);
  });

  it('creates, then appends, by path', async () => {
    const client = new FlightClient(server.flightUrl, TOKEN);
    for (const total of [2, 4]) {
      await client.put(pathOf('main', 'by "path"'), numbers(2));
      expect(await countIn('"by ""path"""')).toBe(total);
    }
  });
});

describe('an upload that does not end well', () => {
  /** Sends more rows than the server holds back, and leaves the call open. */
  async function startUpload(client: FlightClient, table: string) {
    await server.rows(`CREATE TABLE ${table} AS SELECT -1 AS n`);
    const stream = client.open('DoPut');
    const [schema, batch] = flightDataOf(numbers(1e6));
    for (const data of [
      { flightDescriptor: commandOf(ingest(table, 'replace')), ...schema },
      ...Array(24).fill(batch),
    ]) {
      await new Promise((resolve) => stream.write(flight.FlightData.encode(data), resolve));
    }
    return { stream, batch };
  }
  const outcomeOf = async (table: string) =>
    (
      await vi.waitUntil(
        () => server.logs.find((entry) => entry.sql?.includes(`upload into "${table}"`)),
        30_000,
      )
    ).outcome;

  it('leaves the table as it was when it is cancelled', async () => {
    (await startUpload(await connect(), 'cancelled')).stream.cancel();
    expect([await outcomeOf('cancelled'), await countIn('cancelled')]).toEqual(['cancelled', 1]);
  });

  it.each(['end', 'resetAndDestroy'] as const)('leaves it when the connection breaks by %s', async (how) => {
    let upstream: Socket;
    const relay = createServer((socket) => {
      upstream = dial(Number(server.flightUrl.split(':').at(-1)), '127.0.0.1').on('error', () => undefined);
      socket
        .on('error', () => undefined)
        .pipe(upstream)
        .pipe(socket);
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void relay.close());
    await once(relay, 'listening');
    await startUpload(await connect(`127.0.0.1:${(relay.address() as AddressInfo).port}`), `broken_${how}`);
    upstream[how]();
    expect([await outcomeOf(`broken_${how}`), await countIn(`broken_${how}`)]).toEqual(['cancelled', 1]);
  });

  it('leaves it when a late batch is malformed', async () => {
    const { stream, batch } = await startUpload(await connect(), 'malformed');
    stream.end(flight.FlightData.encode({ ...batch, dataBody: batch.dataBody.subarray(0, 64) }));
    await expect(stream.toArray()).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
    expect(await countIn('malformed')).toBe(1);
  });

  it('lets no transaction commit the half that arrived', async () => {
    const client = await connect();
    const id = await client.begin();
    (await startUpload(client, 'halved')).stream.cancel();
    await expect(client.end(id, 'commit')).rejects.toThrow('Nothing was committed');
    expect(await countIn('halved')).toBe(1);
  });

  it('gives up on a client that sends no more', async () => {
    const stream = (await connect((await startTestServer('--stall-timeout=500ms')).flightUrl)).open('DoPut');
    stream.write(flight.FlightData.encode({ flightDescriptor: pathOf('t'), ...flightDataOf(numbers(1))[0] }));
    await expect(stream.toArray()).rejects.toThrow('sent nothing');
  });
});
