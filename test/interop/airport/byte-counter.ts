import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A relay in front of the Flight port, which counts what the server sends. */
export async function byteCounter(flightUrl: string) {
  const { hostname, port } = new URL(flightUrl);
  const sockets: Socket[] = [];
  let total = 0;
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    server.on('data', (part) => (total += part.length));
    for (const socket of [client, server]) sockets.push(socket.on('error', () => undefined));
    client.pipe(server).pipe(client);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(relay, 'listening');
  return {
    url: `grpc://127.0.0.1:${(relay.address() as AddressInfo).port}`,
    bytesFor: async (work: () => Promise<unknown>) => {
      const before = total;
      await work();
      return total - before;
    },
  };
}
