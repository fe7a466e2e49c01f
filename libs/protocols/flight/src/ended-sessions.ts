import type { Http2Server, Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';

/** A socket gets between one and two of these to take its session's last frames. */
const SWEEP_EVERY_MS = 1000;

/**
 * When a session ends, for idleness or a ping without an answer, Node keeps its socket until the peer has read
 * all and closed too. A silent peer never does, and no event tells of that state.
 */
export function dropSocketsOfEndedSessions(listener: Http2Server): void {
  const sessions = new Map<Socket, Http2Session>();
  // A session hides its socket, but is announced within the socket's own event.
  let newest: Socket | undefined;
  listener.prependListener(
    listener instanceof TlsServer ? 'secureConnection' : 'connection',
    (socket: Socket) => (newest = socket),
  );
  listener.on('session', (session) => {
    const socket = newest!;
    newest = undefined;
    sessions.set(socket, session);
    socket.once('close', () => sessions.delete(socket));
  });

  let lingering: Socket[] = [];
  const sweep = setInterval(() => {
    for (const socket of lingering) socket.destroy();
    lingering = [];
    for (const [socket, session] of sessions) if (session.destroyed) lingering.push(socket);
  }, SWEEP_EVERY_MS).unref();
  listener.once('close', () => clearInterval(sweep));
}
