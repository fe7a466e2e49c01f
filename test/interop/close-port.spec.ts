// It rests on Linux's queue of connections, and on internals of Node that an upgrade may change.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer, Server } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { closePort } from '../../apps/server/src/close-port.js';

/** Without a turn of this process's event loop, so that nothing is accepted meanwhile. */
function canConnect(port: number) {
  const program = `
    require('node:net').connect(${port}, '127.0.0.1', () => process.exit(0));
    setTimeout(() => process.exit(3), 300);`;
  return { 0: true, 3: false }[spawnSync(process.execPath, ['-e', program]).status];
}

it('lets no client connect just before the port closes', async () => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const outcomes = [canConnect(port)];
  const close = vi.spyOn(Server.prototype, 'close').mockImplementationOnce(() => {
    outcomes.push(canConnect(port));
    close.mockRestore();
    return server.close();
  });
  onTestFinished(() => close.mockRestore());
  await closePort(server);
  expect([outcomes, server.listening]).toEqual([[true, false], false]);
});
