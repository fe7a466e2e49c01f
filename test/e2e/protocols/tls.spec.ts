import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { get } from 'node:https';
import { connect } from 'node:tls';
import { credentials } from '@grpc/grpc-js';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { PerigeeClient } from '#client';
import { loadSettings } from '#platform/config';
import { newAuthority } from '../../support/certificates.js';
import { FlightClient } from '../../support/flight-client.js';
import { newFile } from '../../support/folders.js';
import { perigee } from '../../support/processes.js';
import { FAILS_LATE } from '../../support/queries.js';
import { RespClient } from '../../support/resp-client.js';
import { startTestServer, type TestServer, TOKEN } from '../../support/server.js';

type Identity = { cert: string; key: string };
let ca: string, own: Identity, member: Identity, stranger: Identity;
beforeAll(async () => {
  const authority = await newAuthority();
  [ca, own, member] = [authority.file, await authority.issue('localhost'), await authority.issue('member')];
  stranger = await (await newAuthority()).issue('stranger');
});

const start = (...flags: string[]) =>
  startTestServer(`--tls-cert=${own.cert}`, `--tls-key=${own.key}`, ...flags);

/** Which of the three ports answer a query. */
async function reachable(server: TestServer, identity?: Identity, authority = ca) {
  const [trusted, cert, key] = [authority, identity?.cert, identity?.key].map(
    (file) => file && readFileSync(file, 'utf8'),
  );
  const tls = { ca: trusted, cert, key };
  const buffers = [trusted, key, cert].map((pem) => (pem ? Buffer.from(pem) : null));
  const resp = async () => {
    const port = Number(server.respAddress.split(':')[1]);
    const socket = connect({ ...tls, host: '127.0.0.1', port, servername: 'localhost' }).on(
      'error',
      () => undefined,
    );
    const client = new RespClient(socket).send(`AUTH ${TOKEN}\r\n`);
    await client.status();
    return client.query('FROM range(100_000)').finally(() => socket.destroy());
  };
  const outcomes = await Promise.allSettled([
    new PerigeeClient({ url: server.url.replace('127.0.0.1', 'localhost'), token: TOKEN, tls }).table(
      'SELECT 1',
    ),
    resp(),
    new FlightClient(server.flightUrl, TOKEN, credentials.createSsl(...buffers)).rows('SELECT 1'),
  ]);
  return outcomes.map(({ status }) => status === 'fulfilled');
}

describe('TLS', () => {
  it('takes up renewed files on every port, and keeps the old ones while the new do not fit', async () => {
    const [cert, key] = [own.cert, own.key].map((file) => newFile('live.pem', readFileSync(file)));
    const server = await start(`--tls-cert=${cert}`, `--tls-key=${key}`);
    const logged = (text: string) =>
      vi.waitUntil(() => server.logs.find(({ msg }) => msg.includes(text)), 60_000);
    const open = new FlightClient(server.flightUrl, TOKEN, credentials.createSsl(readFileSync(ca)));
    await open.rows('SELECT 1');
    const authority = await newAuthority();
    const renewed = await authority.issue('localhost');

    copyFileSync(renewed.cert, cert);
    expect((await logged('the older ones stay')).reason).toContain('is not the key');
    expect(await reachable(server)).toEqual([true, true, true]);
    const [metrics] = await once(
      get(`${server.url}/metrics`, {
        ca: readFileSync(ca),
        servername: 'localhost',
        headers: { authorization: `Bearer ${TOKEN}` },
      }),
      'response',
    );
    const counted = (await metrics.toArray())
      .join('')
      .match(/^perigee_(sent|received)_bytes_total\S+ [1-9]/gm);
    expect(counted).toHaveLength(2 * 3);
    copyFileSync(renewed.key, key);
    await logged('renewed TLS files');
    expect(await reachable(server, undefined, authority.file)).toEqual([true, true, true]);
    expect(await open.rows('SELECT 1')).toEqual([[1]]);
    expect((await perigee(['query', 'SELECT 1', `--data-dir=${server.settings.dataDir}`])).code).toBe(0);
  });

  it('covers every port, and answers nothing in the clear', async () => {
    const server = await start();
    expect(await reachable(server)).toEqual([true, true, true]);
    await expect(fetch(`${server.url.replace('https', 'http')}/healthz`)).rejects.toThrow('fetch failed');
    await expect(server.resp()).rejects.toThrow('Closed');
    await expect(new FlightClient(server.flightUrl, TOKEN).rows('SELECT 1')).rejects.toThrow('UNAVAILABLE');
  });

  it('covers WebSocket, and a request that offers another upgrade', async () => {
    const server = await start();
    const trust = { ca: readFileSync(ca), servername: 'localhost' };
    expect(
      await (await server.webSocket(undefined, trust)).ask({ type: 'json', sql: 'SELECT 2 AS n' }),
    ).toEqual([{ n: 2 }]);
    const [reply] = await once(
      get(`${server.url}/healthz`, { ...trust, headers: { connection: 'upgrade', upgrade: 'h2c' } }),
      'response',
    );
    expect(reply.resume().statusCode).toBe(200);
  });

  it('with --mtls-ca admits only certificates of that authority', async () => {
    const server = await start(`--mtls-ca=${ca}`);
    expect(await reachable(server, member)).toEqual([true, true, true]);
    expect(await reachable(server)).toEqual([false, false, false]);
    expect(await reachable(server, stranger)).toEqual([false, false, false]);
  });

  it('lets the local CLI in with no set-up, and a remote one with its flags', async () => {
    const { url, settings } = await start();
    const query = (...args: string[]) => perigee(['query', ...args]);
    expect((await query('SELECT 1 AS n', `--data-dir=${settings.dataDir}`)).stdout).toBe('n\n1\n');
    expect((await query(FAILS_LATE, `--data-dir=${settings.dataDir}`)).stderr).toContain('late failure');
    expect((await query('SELECT 1', `--url=${url}`, `--token=${TOKEN}`)).stderr).toContain('certificate');

    const remote = [
      `--url=${(await start(`--mtls-ca=${ca}`)).url.replace('127.0.0.1', 'localhost')}`,
      `--token=${TOKEN}`,
      `--tls-ca=${ca}`,
    ];
    expect(
      (await query('SELECT 1', ...remote, `--client-cert=${member.cert}`, `--client-key=${member.key}`)).code,
    ).toBe(0);
  });

  it('stops, though a client never finishes its handshake', async () => {
    const server = await start();
    const addresses = [server.url, server.respAddress, server.flightUrl].map((address) =>
      address.replace(/.*\/\//, ''),
    );
    const silent = await Promise.all(addresses.map((address) => RespClient.connect(address)));
    await server.stop();
    for (const client of silent) await expect(client.reply()).rejects.toThrow('Closed');
  });
});

describe('the files', () => {
  const load = (cert: string, key?: string, ...more: string[]) =>
    loadSettings([`--tls-cert=${cert}`, ...(key ? [`--tls-key=${key}`] : []), ...more], []).settings.tls;

  it('names the one that is wrong', () => {
    expect(() => load(own.cert)).toThrow('both --tls-cert and --tls-key');
    expect(() => load(own.key, own.key)).toThrow(/--tls-cert.*must hold certificates/);
    expect(() => load(own.cert, own.cert)).toThrow(/--tls-key.*must hold a private key/);
    expect(() => load(own.cert, member.key)).toThrow('--tls-key is not the key');
    expect(() => load(own.cert, own.key, `--mtls-ca=${newFile('empty.pem', '')}`)).toThrow(
      /--mtls-ca.*must hold/,
    );
  });

  it('takes both from one pasted file, and keeps the key out of the certificate', () => {
    const text = `${readFileSync(own.key, 'utf8')}\n${readFileSync(own.cert, 'utf8')}`;
    const both = newFile('both.pem', `\ufeff${text.replaceAll('\n', ' \r\n    ')}`);
    expect(load(both, both)).toEqual(load(own.cert, own.key));
    expect(load(both, both).cert).not.toContain('KEY');
  });
});
