/** The relay logs in with `pg` and then takes over its socket, which relies on the driver's internals. */
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { newDatabase } from '../../../../../test/support/databases.js';
import { Upstream } from './upstream.js';
import * as wire from './wire.js';

const CONFIG = { isAzureLogin: false, tls: undefined, createsDatabase: false };

it("hands over a logged-in socket that the driver no longer reads, with the server's parameters", async () => {
  const { stream, parameters } = await new Upstream({ ...CONFIG, url: await newDatabase() }).open();
  onTestFinished(() => void stream.destroy());
  expect(parameters.get('application_name')).toBe('perigee lake');
  expect(stream.listenerCount('data')).toBe(0);

  const [reader, reply] = [new wire.MessageReader(1), [] as Buffer[]];
  stream.on('data', (bytes: Buffer) => {
    const batch = reader.read(bytes);
    if (batch) reply.push(...wire.messagesOf(batch));
  });
  stream.write(wire.query("SELECT 'raw'"));
  await vi.waitFor(() => expect(reply.map(wire.typeOf)).toEqual(['T', 'D', 'C', 'Z']), { timeout: 30_000 });
  expect(wire.valueOf(reply[1])).toBe('raw');
});

it("logs in with the Azure token in place of the URL's password", async () => {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `postgres://user:unused@127.0.0.1:${(server.address() as AddressInfo).port}/lake`;
  const upstream = new Upstream({ ...CONFIG, url, isAzureLogin: true });
  vi.spyOn(upstream as unknown as { azureToken(): Promise<string> }, 'azureToken').mockResolvedValue('token');
  const opening = upstream.open();

  const [socket] = (await once(server, 'connection')) as [Socket];
  await once(socket, 'data');
  const askForCleartextPassword = Buffer.from('R\0\0\0\x08\0\0\0\x03');
  socket.write(askForCleartextPassword);
  const [password] = await once(socket, 'data');
  socket.end(wire.fatalError('28P01', 'refused'));
  await expect(opening).rejects.toThrow('refused');
  expect(password.toString('latin1')).toBe('p\0\0\0\x0atoken\0');
});
