import type { Http2Server, Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';

/** A socket has between one and two of these intervals to flush its session's last frames. */
const SWEEP_EVERY_MS = 1000;

/**
 * When an HTTP/2 session ends, for idleness or an unanswered ping, Node keeps its socket open until the peer has read
 * everything and closed too. A silent peer never does, and no event reports that state, so a timer looks for it.
 */
export function dropSocketsOfEndedSessions(listener: Http2Server): void {
  const sessions = new Map<Socket, Http2Session>();
  // `session.socket` cannot be destroyed. But Node emits `session` during the connection event of the real socket.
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
  const sweep = (): void => {
    for (const socket of lingering) socket.destroy();
    lingering = [];
    for (const [socket, session] of sessions) if (session.destroyed) lingering.push(socket);
  };
  listener.once('listening', () => {
    const timer = setInterval(sweep, SWEEP_EVERY_MS).unref();
    listener.once('close', () => clearInterval(timer));
  });
}
