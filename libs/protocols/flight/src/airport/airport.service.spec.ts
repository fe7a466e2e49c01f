import { Client, credentials, Metadata, status } from '@grpc/grpc-js';
import { decode, encode } from '@msgpack/msgpack';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { DataFolder } from '#platform/config';
import { startTestServer, TOKEN } from '../../../../../test/support/server.js';
import { FLIGHT_SERVICE } from '../methods.js';
import * as flight from '../wire/flight-messages.js';
import { CREDENTIAL_LIFETIME_MS } from './airport-auth.service.js';
import { fingerprintOf } from './columns.js';
import { listedDescriptor } from './descriptors.js';
import { FILTER_BYTES_MAX } from './scans.service.js';

type Headers = Record<string, string>;

const AIRPORT = { 'airport-user-agent': 'airport/20250723' };
const WITH_TOKEN = { ...AIRPORT, authorization: `Bearer ${TOKEN}` };
const SQL = {
  ...flight.FlightDescriptor.empty,
  type: flight.DescriptorType.CMD,
  cmd: Buffer.from('SELECT 1'),
};

const tableIn = (catalog: string) =>
  listedDescriptor(
    { catalog, schema: 'main', name: 't' },
    fingerprintOf([{ name: 'a', type: { id: 'INTEGER' } }]),
  );

/** Makes the calls that the extension makes, and those that it never would. */
async function start(...flags: string[]) {
  const server = await startTestServer(...flags);
  await server.rows(
    "CREATE TABLE t AS SELECT 1 AS a; ATTACH ':memory:' AS other; CREATE TABLE other.t AS FROM t",
  );
  const client = new Client(new URL(server.flightUrl).host, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  onTestFinished(() => client.close());
  const replyHeaders: Metadata[] = [];

  const call = (method: string, request: Uint8Array, headers: Headers): Promise<Buffer[]> => {
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
    const same = (bytes: Buffer) => bytes;
    return client
      .makeServerStreamRequest(`/${FLIGHT_SERVICE}/${method}`, same, same, Buffer.from(request), metadata)
      .on('metadata', (received) => replyHeaders.push(received))
      .toArray();
  };
  const act = async (type: string, body: unknown, headers: Headers = WITH_TOKEN) => {
    const action = flight.Action.encode({ type, body: body instanceof Uint8Array ? body : encode(body) });
    return decode(flight.Result.decode((await call('DoAction', action, headers))[0]).body);
  };
  const ticketFor = async (descriptor: flight.FlightDescriptor, headers: Headers, more = {}) => {
    const parameters = { json_filters: '', column_ids: [0], ...more };
    const body = { descriptor: flight.FlightDescriptor.encode(descriptor), parameters };
    return flight.FlightEndpoint.decode((await act('endpoints', body, headers))[0]).ticket.ticket;
  };
  const get = (ticket: Uint8Array, headers: Headers) =>
    call('DoGet', flight.Ticket.encode({ ticket }), headers);
  const { identifier } = (await act('create_transaction', { catalog_name: '' })) as { identifier: string };
  const inTransaction = { ...AIRPORT, 'airport-transaction-id': identifier };
  return { server, replyHeaders, call, act, ticketFor, get, identifier, inTransaction };
}

const fails = (work: Promise<unknown>, code: status) => expect(work).rejects.toMatchObject({ code });

describe('a transaction identifier', () => {
  it('scans the tables of its database, and opens no client context', async () => {
    const { ticketFor, get, inTransaction, replyHeaders } = await start();
    expect(await get(await ticketFor(tableIn('memory'), inTransaction), inTransaction)).toHaveLength(2);
    expect(replyHeaders.flatMap((headers) => headers.get('authorization'))).toEqual([]);
  });

  it('is good for nothing else, and does not show its token', async () => {
    const { server, call, act, ticketFor, get, identifier, inTransaction } = await start();
    const denied = status.PERMISSION_DENIED;
    await fails(act('create_transaction', { catalog_name: '' }, inTransaction), denied);
    await fails(act('list_schemas', { catalog_name: '' }, inTransaction), denied);
    await fails(call('GetFlightInfo', flight.FlightDescriptor.encode(SQL), inTransaction), denied);
    await fails(ticketFor(SQL, inTransaction), denied);
    await fails(ticketFor(tableIn('other'), inTransaction), denied);
    await fails(get(await ticketFor(tableIn('other'), WITH_TOKEN), inTransaction), denied);
    await fails(get(SQL.cmd, inTransaction), status.INVALID_ARGUMENT);
    await fails(get(SQL.cmd, { 'airport-transaction-id': identifier }), status.UNAUTHENTICATED);
    await fails(call('ListFlights', new Uint8Array(), inTransaction), status.UNAUTHENTICATED);
    const asBearer = { headers: { authorization: `Bearer ${identifier}` } };
    expect((await server.post('/api/query', { sql: 'SELECT 1' }, asBearer)).status).toBe(401);
    expect(Buffer.from(identifier, 'base64url').includes(TOKEN)).toBe(false);
  });

  it("is refused if it is altered or another server's, unless a token comes too", async () => {
    const [{ ticketFor, identifier }, elsewhere] = [await start(), await start()];
    for (const wrong of [identifier.slice(0, -4), 'x', elsewhere.identifier]) {
      const headers = { ...AIRPORT, 'airport-transaction-id': wrong };
      await fails(ticketFor(tableIn('memory'), headers), status.UNAUTHENTICATED);
      await expect(ticketFor(tableIn('memory'), { ...headers, ...WITH_TOKEN })).resolves.toBeDefined();
    }
  });
});

describe('a ticket', () => {
  it('serves only its caller, unaltered and in time', async () => {
    const { server, ticketFor, get } = await start();
    const ticket = await ticketFor(tableIn('memory'), WITH_TOKEN);
    const operatorToken = new DataFolder(server.settings.dataDir).ensureOperatorToken();
    await fails(get(ticket, AIRPORT), status.UNAUTHENTICATED);
    await fails(
      get(ticket, { ...AIRPORT, authorization: `Bearer ${operatorToken}` }),
      status.PERMISSION_DENIED,
    );
    await fails(get(ticket.with(-1, ticket.at(-1) ^ 1), WITH_TOKEN), status.INVALID_ARGUMENT);
    expect(await get(ticket, WITH_TOKEN)).toHaveLength(2);

    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + CREDENTIAL_LIFETIME_MS);
    onTestFinished(() => clock.mockRestore());
    await fails(get(ticket, WITH_TOKEN), status.INVALID_ARGUMENT);
  });

  it('leaves out filters that are too large or malformed, and virtual columns', async () => {
    const { ticketFor, get } = await start();
    for (const more of [
      { json_filters: ' '.repeat(FILTER_BYTES_MAX + 1) },
      { json_filters: Uint8Array.of(0xff) },
      { json_filters: '{"filters":[' },
      { column_ids: [2 ** 64] },
    ]) {
      const ticket = await ticketFor(tableIn('memory'), WITH_TOKEN, more);
      expect(ticket.length).toBeLessThan(1000);
      expect(await get(ticket, WITH_TOKEN)).toHaveLength(2);
    }
  });
});

it('answers a malformed request with INVALID_ARGUMENT', async () => {
  const { act, ticketFor } = await start();
  const nestedLists = Buffer.alloc(3_000_000, Uint8Array.of(0xdc, 0xff, 0xff));
  for (const body of [new Uint8Array(), Uint8Array.of(0xc1), nestedLists, null, { catalog_name: 1 }]) {
    await expect(act('list_schemas', body)).rejects.toThrow("INVALID_ARGUMENT: The action's body");
    await fails(act('endpoints', body), status.INVALID_ARGUMENT);
  }
  await fails(ticketFor({ ...SQL, cmd: Buffer.from('airport:[1]') }, WITH_TOKEN), status.INVALID_ARGUMENT);
  await fails(ticketFor(tableIn('memory'), WITH_TOKEN, { column_ids: [-1] }), status.INVALID_ARGUMENT);
});
