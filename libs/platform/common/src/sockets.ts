import type { Server, Socket } from 'node:net';

/** Time for last replies to leave, once every query has ended. */
const CLOSE_WAIT_MS = 2000;

/**
 * Returns the function that drops all of the listener's connections after a short wait. A protocol's own
 * close misses those that are still in their TLS handshake, and would wait for them.
 */
export function connectionDropper(listener: Server): () => void {
  const sockets = new Set<Socket>();
  listener.on('connection', (socket) => {
    if (sockets.has(socket)) return;
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  return () => {
    const deadline = setTimeout(() => sockets.forEach((socket) => socket.destroy()), CLOSE_WAIT_MS).unref();
    listener.once('close', () => clearTimeout(deadline));
  };
}
