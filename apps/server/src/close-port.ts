// Closing a port resets the connections that wait to be accepted. Their requests may have been sent, so a proxy cannot
// try them elsewhere. Linux ignores a new connection while that queue is full, and refuses it when it comes again.
import { type AddressInfo, connect, Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

const PLUG_WAIT_MS = 2000;

/** What Node's TCP handles can do, and its public objects cannot. */
interface Handle {
  listen(backlog: number): number;
  /** Gives 0 once the kernel has connected it, which Node learns only in the next turn. */
  getpeername(address: object): number;
}

/** Shrinks the queue to one place, and closes the port at a moment when a connection of our own holds that place. */
export async function closePort(server: Server): Promise<void> {
  const { address, port } = server.address() as AddressInfo;
  handleOf(server)?.listen(0);
  const giveUpAt = performance.now() + PLUG_WAIT_MS;
  for (;;) {
    const plug = connect(port, address).on('error', () => undefined);
    // It connects in the next tick. A whole turn would accept it, and free the place again.
    await new Promise((resolve) => process.nextTick(resolve));
    const isDone = handleOf(plug)?.getpeername({}) === 0 || performance.now() > giveUpAt;
    // HTTP's own `close` would also drop the connections whose first request has not been read yet.
    if (isDone) Server.prototype.close.call(server);
    plug.destroy();
    if (isDone) return;
    await nextTurn();
  }
}

function handleOf(owner: Server | Socket): Handle | undefined {
  return Reflect.get(owner, '_handle') as Handle | undefined;
}
