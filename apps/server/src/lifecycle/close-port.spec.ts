// These rest on internals of Node that an upgrade may change.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { type AddressInfo, connect, createServer, Server } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished, vi } from 'vitest';
import { closePort, isConnectedInKernel, shrinkAcceptQueue } from './close-port.js';

async function listen(server: Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

/** It blocks this process's event loop, so that nothing is accepted meanwhile. */
function canConnect(port: number, timeoutMs: number) {
  const program = `
    require('node:net').connect(${port}, '127.0.0.1', () => process.exit(0));
    setTimeout(() => process.exit(3), ${timeoutMs});`;
  return { 0: true, 3: false }[spawnSync(process.execPath, ['-e', program]).status];
}

it('changes the backlog of a server that is listening', async () => {
  const server = createServer();
  await listen(server);
  expect(shrinkAcceptQueue(server)).toBe(true);
});

it('sees that a socket has connected before Node does', async () => {
  const port = await listen(createServer((socket) => socket.destroy()));
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  expect(isConnectedInKernel(socket)).toBe(false);
  await new Promise((resolve) => process.nextTick(resolve));
  // The kernel completes the handshake meanwhile.
  expect(canConnect(port, 60_000)).toBe(true);
  expect([isConnectedInKernel(socket), socket.connecting]).toEqual([true, true]);
});

it('answers a connection that was accepted, and sends its first request after the port has closed', async () => {
  const server = createHttpServer((_, reply) => reply.end('answered'));
  const socket = connect(await listen(server), '127.0.0.1');
  await once(server, 'connection');
  await closePort(server);
  socket.write('GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n');
  expect([server.listening, await text(socket)]).toEqual([false, expect.stringMatching(/answered$/)]);
});

// Other systems treat a full accept queue differently.
it.runIf(process.platform === 'linux')('lets no client connect just before the port closes', async () => {
  const server = createServer((socket) => socket.destroy());
  const port = await listen(server);
  const outcomes = [canConnect(port, 60_000)];
  const close = vi.spyOn(Server.prototype, 'close').mockImplementationOnce(() => {
    outcomes.push(canConnect(port, 300));
    close.mockRestore();
    return server.close();
  });
  onTestFinished(() => close.mockRestore());
  await closePort(server);
  expect([outcomes, server.listening]).toEqual([[true, false], false]);
});
