import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type RequestListener } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { tableFromArrays } from 'apache-arrow';
import { expect, it, onTestFinished, vi } from 'vitest';
import { FlightClient, pathOf } from '../support/flight-client.js';
import { run } from '../support/processes.js';
import { ServerClients, startReplicas, type TestServer, TOKEN } from '../support/server.js';
import { freePorts, nginxCommand, nginxConfig, startNginx } from './deploy/nginx.js';

const CLIENTS = Array.from({ length: 24 }, (_, index) => `127.0.0.${index + 2}`);

const portOf = (address: string) => Number(address.split(':').at(-1));

const portsOf = ({ url, respAddress, flightUrl }: TestServer) => ({
  http: portOf(url),
  resp: portOf(respAddress),
  flight: portOf(flightUrl),
});

async function send(url: string, localAddress: string, method = 'POST', body?: unknown) {
  const headers = { authorization: `Bearer ${TOKEN}`, 'x-forwarded-for': '192.0.2.1' };
  const sent = request(url, { method, localAddress, headers, agent: false }).end(JSON.stringify(body));
  const [reply] = (await once(sent, 'response')) as [IncomingMessage];
  return { status: reply.statusCode, body: await text(reply) };
}

/** Stands where a replica would, to see what nginx sends. */
async function listener(handle: RequestListener) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return { ...(await freePorts()), http: (server.address() as AddressInfo).port };
}

it('passes nginx -t, which a misspelt directive does not', async () => {
  const check = (config: string) => {
    const { program, args } = nginxCommand(config);
    return run(program, [...args, '-t']);
  };
  const config = nginxConfig(await freePorts(), [await freePorts(), await freePorts()]);
  expect(await check(config)).toMatchObject({ code: 0 });
  expect((await check(config.replace('least_conn', 'least_con'))).stderr).toContain('unknown directive');
});

it('carries all four protocols, and keeps each client on one replica', async () => {
  const replicas = await startReplicas('--trusted-proxies=127.0.0.1', '--local-writes=allow');
  const proxy = await startNginx(replicas.map(portsOf));
  const clients = new ServerClients(proxy.url, proxy.respAddress, TOKEN);
  for (const [index, replica] of replicas.entries()) await replica.rows(`CREATE VIEW me AS SELECT ${index}`);

  const reached = new Set();
  for (const address of CLIENTS) {
    const { id } = JSON.parse((await send(`${proxy.url}/api/sessions`, address)).body);
    const reply = await send(`${proxy.url}/api/query`, address, 'POST', { sql: 'FROM me', session: id });
    expect(reply.status).toBe(200);
    reached.add(JSON.parse(reply.body).rows[0][0]);
  }
  expect(reached).toEqual(new Set([0, 1]));
  // The client's own address, and not the one that it claimed.
  await vi.waitFor(async () => {
    const rows = JSON.stringify(await clients.audit('limit=200'));
    expect(rows).toContain(`"${CLIENTS.at(-1)}"`);
    expect(rows).not.toContain('192.0.2.1');
  }, 10_000);

  // Past nginx's usual limit of 1 MB.
  const long = 'x'.repeat(3_000_000);
  expect(await clients.rows('SELECT length($1)::INT', { params: [long] })).toEqual([[long.length]]);

  const flight = new FlightClient(proxy.flightUrl, TOKEN);
  await flight.put(pathOf('numbers'), tableFromArrays({ n: new Int32Array(700_000).fill(1) }));
  for (let round = 0; round < 4; round++)
    expect(await flight.rows('SELECT sum(n)::INT FROM numbers')).toEqual([[700_000]]);

  const socket = await clients.webSocket(undefined, { origin: proxy.url });
  expect(await socket.ask({ type: 'json', sql: 'SELECT 42 AS n' })).toEqual([{ n: 42 }]);
  expect(await (await clients.resp()).query('SELECT 42 AS n')).toEqual([{ n: 42 }]);

  expect((await fetch(`${proxy.url}/?type=json&sql=SELECT+1&token=${TOKEN}`)).status).toBe(200);
  await vi.waitFor(() => expect(proxy.accessLog()).toContain('GET / 200'));
  expect(proxy.accessLog()).not.toContain(TOKEN);
});

it.each([
  ['POST', '/api/query', 1],
  ['POST', '/', 1],
  ['GET', '/?type=exec&sql=INSERT', 1],
  ['HEAD', '/?type=exec&sql=INSERT', 1],
  ['GET', '/version', 2],
])('sends %s %s to %i of two replicas that die before they answer', async (method, path, times) => {
  let received = 0;
  const die: RequestListener = ({ socket }) => {
    received++;
    socket.destroy();
  };
  const proxy = await startNginx([await listener(die), await listener(die)]);
  expect((await send(proxy.url + path, '127.0.0.1', method)).status).toBe(502);
  expect(received).toBe(times);
});

it('takes a POST to another replica when its own is down', async () => {
  const echo = await listener((sent, reply) => void sent.pipe(reply));
  const proxy = await startNginx([await freePorts(), echo]);
  for (const address of CLIENTS)
    expect(await send(`${proxy.url}/api/query`, address, 'POST', 7)).toEqual({ status: 200, body: '7' });
  await vi.waitFor(() => expect(proxy.accessLog()).toContain('502, 200'));
});

it.each([
  ['http', createServer],
  ['flight', createHttp2Server],
] as const)("keeps a replica's %s clients there when one call breaks", async (protocol, create) => {
  const replica = async (name: string) => {
    const server = create((sent, reply) =>
      sent.url === '/break' ? (sent.stream ?? sent.socket).destroy(new Error('Broken')) : reply.end(name),
    ).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return { ...(await freePorts()), [protocol]: (server.address() as AddressInfo).port };
  };
  const { ports } = await startNginx([await replica('one'), await replica('other')]);
  const flags = [
    '-s',
    '-d',
    '',
    '--noproxy',
    '*',
    ...(protocol === 'flight' ? ['--http2-prior-knowledge'] : []),
  ];
  const post = async (path: string) =>
    (await run('curl', [...flags, `http://127.0.0.1:${ports[protocol]}${path}`])).stdout;
  const home = await post('/name');
  expect(home).toMatch(/^(one|other)$/);
  expect(await post('/break')).toContain('502');
  expect(await post('/name')).toBe(home);
});

it('passes on a result as it comes, and its break as a break', async () => {
  let breakOff: () => void;
  const replica = await listener((_, reply) => {
    reply.write('first rows');
    breakOff = () => void reply.destroy();
  });
  const proxy = await startNginx([replica]);
  const reader = (await fetch(`${proxy.url}/api/query`, { method: 'POST' })).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toBe('first rows');
  breakOff();
  await expect(reader.read()).rejects.toThrow('terminated');
});
