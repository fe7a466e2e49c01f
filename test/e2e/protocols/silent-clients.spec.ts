// Clients that stay connected and do nothing more. It is the server that has to let go.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { credentials } from '@grpc/grpc-js';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { newAuthority } from '../../support/certificates.js';
import { flight, FlightClient } from '../../support/flight-client.js';
import { Gate } from '../../support/gate.js';
import { ENDLESS, FLOOD } from '../../support/queries.js';
import { startTestServer, type TestServer, TOKEN } from '../../support/server.js';

/** Only against a hang. */
const PATIENCE = { timeout: 90_000, interval: 200 };

const portOf = (url: string) => Number(new URL(url).port);

const start = (...flags: string[]) => startTestServer('--idle-timeout=2s', '--stall-timeout=1s', ...flags);

/** Asks over a connection of its own, which it leaves out. */
async function connections({ url }: TestServer, protocol: string, ca?: Buffer) {
  const options = {
    ca,
    servername: 'localhost',
    agent: false,
    headers: { authorization: `Bearer ${TOKEN}` },
  };
  const [reply] = await once((ca ? https : http).get(`${url}/metrics`, options), 'response');
  const [, count] = new RegExp(`^perigee_connections{protocol="${protocol}"} (.*)`, 'm').exec(
    await text(reply),
  );
  return Number(count) - Number(protocol === 'http');
}

describe('Flight', () => {
  async function gateTo(url: string) {
    const gate = await new Gate({ port: portOf(url) }).open();
    onTestFinished(() => gate.close());
    return { gate, address: `127.0.0.1:${gate.port}` };
  }

  // It takes until the first ping, since Node puts off a session's graceful end while the socket is full.
  it('drops a connection that falls silent in a result', async () => {
    const server = await start();
    const { gate, address } = await gateTo(server.flightUrl);
    // As nginx does. With a small window, the socket would never be full.
    const client = new FlightClient(address, TOKEN, undefined, { 'grpc-node.flow_control_window': 2 ** 30 });
    await client.startFetch(await client.announce(FLOOD));
    gate.silence();
    await expect.poll(() => connections(server, 'flight'), PATIENCE).toBe(0);
  });

  it.each(['plain', 'TLS'])('drops a %s connection that falls silent between calls', async (kind) => {
    const authority = await newAuthority();
    const { cert, key } = await authority.issue('localhost');
    const isSecure = kind === 'TLS';
    const server = await start(...(isSecure ? [`--tls-cert=${cert}`, `--tls-key=${key}`] : []));
    const { gate, address } = await gateTo(server.flightUrl);
    const ca = isSecure ? readFileSync(authority.file) : undefined;
    expect(await new FlightClient(address, TOKEN, ca && credentials.createSsl(ca)).rows('SELECT 1')).toEqual([
      [1],
    ]);
    gate.silence();
    await expect.poll(() => connections(server, 'flight', ca), PATIENCE).toBe(0);
  });

  it('ends the stream of a result that is left unread by a client that answers pings', async () => {
    const server = await start();
    const client = await new FlightClient(server.flightUrl, TOKEN).logIn();
    const ticket = flight.Ticket.encode((await client.announce(FLOOD)).endpoint[0].ticket);
    const session = http2.connect(`http://127.0.0.1:${portOf(server.flightUrl)}`, {
      settings: { initialWindowSize: 0 },
    });
    onTestFinished(() => session.destroy());
    const prefix = Buffer.alloc(5);
    prefix.writeUInt32BE(ticket.length, 1);
    const stream = session.request({
      ':method': 'POST',
      ':path': '/arrow.flight.protocol.FlightService/DoGet',
      'content-type': 'application/grpc',
      ...client.headers,
    });
    await once(stream.end(Buffer.concat([prefix, ticket])).resume(), 'close');
    expect(stream.rstCode).toBe(http2.constants.NGHTTP2_CANCEL);
    await expect.poll(() => connections(server, 'flight'), PATIENCE).toBe(0);
  });
});

it('drops an HTTP client that does not read replies which are no results', async () => {
  const server = await start();
  const socket = connect(portOf(server.url), '127.0.0.1').on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  // Together they are more than the kernel's buffers take.
  socket.pause().write('GET /api/docs/swagger-ui-bundle.js HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(30));
  await once(socket, 'readable');
  await expect.poll(() => connections(server, 'http'), PATIENCE).toBe(0);
});

it("counts a WebSocket's idle time from its last answer, not from the request", async () => {
  const server = await startTestServer('--idle-timeout=3s');
  const busy = await server.webSocket();
  const answer = busy.query(ENDLESS);
  const { id } = await vi.waitUntil(
    async () => (await server.call('GET /api/admin/queries')).body.items[0],
    PATIENCE,
  );
  const idle = await server.webSocket();
  await sleep(500);
  await server.call(`DELETE /api/admin/queries/${id}`);
  expect(await answer).toMatchObject({ type: 'error' });
  const closes = Object.entries({ busy, idle }).map(([name, { closed }]) => closed.then(() => name));
  expect(await Promise.race(closes)).toBe('idle');
  expect(await busy.closed).toBe(1001);
});
