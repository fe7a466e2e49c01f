// Closing a port resets the connections in its accept queue. Their requests may already have been sent, so a proxy
// cannot safely retry them elsewhere. But while that queue is full, Linux drops a new connection's SYN, and once the
// port is closed it refuses the retransmission. So the port is closed while a connection of our own fills the queue.
//
// Node has no public way to change a backlog, or to see that a socket has connected before the event loop does.
// The spec beside this file fails if the internals that do it change.
import { type AddressInfo, connect, Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

const FILL_TIMEOUT_MS = 2000;

/** Node's internal TCP handle. Both methods return 0, or a negative error number. */
interface TcpHandle {
  listen(backlog: number): number;
  getpeername(address: object): number;
}

/** Closes the port without resetting a client's connection. */
export async function closePort(server: Server): Promise<void> {
  const { address, port } = server.address() as AddressInfo;
  shrinkAcceptQueue(server);
  const deadline = performance.now() + FILL_TIMEOUT_MS;
  for (;;) {
    const filler = connect(port, address).on('error', () => undefined);
    // It connects in the next tick. A whole turn of the event loop would accept it, and empty the queue again.
    await new Promise((resolve) => process.nextTick(resolve));
    const isDone = isConnectedInKernel(filler) || performance.now() > deadline;
    // `http.Server.close` would also drop the connections whose first request has not been read yet.
    if (isDone) Server.prototype.close.call(server);
    filler.destroy();
    if (isDone) return;
    await nextTurn();
  }
}

/** Leaves room for one connection. Returns whether that worked. */
export function shrinkAcceptQueue(server: Server): boolean {
  return handleOf(server)?.listen(0) === 0;
}

/** Node's own `connect` event comes only in the next turn of the event loop. */
export function isConnectedInKernel(socket: Socket): boolean {
  return handleOf(socket)?.getpeername({}) === 0;
}

function handleOf(owner: Server | Socket): TcpHandle | undefined {
  return Reflect.get(owner, '_handle') as TcpHandle | undefined;
}
