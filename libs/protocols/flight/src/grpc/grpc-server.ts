import { once } from 'node:events';
import {
  createSecureServer,
  createServer,
  type Http2Server,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
  type ServerOptions,
} from 'node:http2';
import { connectionDropper, type Logger, toDomainError } from '#platform/common';
import type { Settings } from '#platform/config';
import { dropSocketsOfEndedSessions } from './ended-sessions.js';
import { GrpcCall } from './grpc-call.js';
import { Unimplemented } from './status.js';

/** When it returns, the call gets the status OK. What it throws becomes the status instead. */
export type GrpcHandler = (call: GrpcCall) => Promise<void>;

/** Load balancers drop a connection that stays quiet for a minute, as that of a long query does. */
const PING_EVERY_MS = 30_000;
const PING_TIMEOUT_MS = 20_000;
const CALLS_PER_CONNECTION_MAX = 1024;

/** What a client may send on a stream before we read it. HTTP/2's default of 64 KiB would throttle uploads. */
const WINDOW_BYTES = 8 * 2 ** 20;

const HTTP2_OPTIONS: ServerOptions = {
  settings: { maxConcurrentStreams: CALLS_PER_CONNECTION_MAX, initialWindowSize: WINDOW_BYTES },
  // Node's default of 10 MB counts queued replies, and refuses new calls past it. Flow control bounds the memory.
  maxSessionMemory: Number.MAX_SAFE_INTEGER,
};

function ignore(): void {}

/**
 * gRPC's server side, directly on `node:http2`. The library grpc-js has no public way to limit connections, to bound
 * its read-ahead or to reuse the memory of messages, and its layers cost a small query much of its time.
 */
export class GrpcServer {
  readonly listener: Http2Server;
  private readonly sessions: Set<ServerHttp2Session> = new Set();
  private readonly dropConnections: () => void;

  /** `handlers` are by path: `/<service>/<method>`. */
  constructor(
    private readonly handlers: ReadonlyMap<string, GrpcHandler>,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    const { tls, maxConnections } = settings;
    this.listener = tls
      ? createSecureServer({ ...HTTP2_OPTIONS, ...tls }).on('secureConnection', (socket) =>
          socket.on('error', ignore),
        )
      : createServer(HTTP2_OPTIONS);
    this.listener.maxConnections = maxConnections;
    this.listener.on('session', (session) => this.accept(session));
    dropSocketsOfEndedSessions(this.listener);
    this.dropConnections = connectionDropper(this.listener);
  }

  async listen(port: number, host: string): Promise<void> {
    await once(this.listener.listen(port, host), 'listening');
    this.listener.on('error', (error) => this.logger.error({ err: error }, 'Flight listener'));
  }

  /** Accepts no more calls. Those in progress have a moment to finish. */
  async close(): Promise<void> {
    this.dropConnections();
    const closed = new Promise((resolve) => this.listener.close(resolve));
    for (const session of this.sessions) session.close();
    await closed;
  }

  private accept(session: ServerHttp2Session): void {
    const { remoteAddress } = session.socket;
    let openStreams = 0;
    const idleTimer = setTimeout(
      () => openStreams === 0 && session.close(),
      this.settings.idleTimeout,
    ).unref();
    const onStreamClose = (): void => {
      if (--openStreams === 0 && !session.destroyed) idleTimer.refresh();
    };
    session.on('stream', (stream, headers) => {
      openStreams++;
      stream.on('error', ignore).on('close', onStreamClose);
      void this.serve(stream, headers, remoteAddress);
    });
    session.once('close', () => {
      clearTimeout(idleTimer);
      this.sessions.delete(session);
    });
    session.setLocalWindowSize(2 * WINDOW_BYTES);
    this.sessions.add(session);
    keepAlive(session);
  }

  private async serve(
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    peerAddress: string | undefined,
  ): Promise<void> {
    if (stream.destroyed || stream.closed) return;
    if (!headers['content-type']?.startsWith('application/grpc'))
      return stream.respond({ ':status': 415 }, { endStream: true });
    const call = new GrpcCall(stream, headers, peerAddress, this.settings);
    try {
      const path = headers[':path'] ?? '';
      const handler = this.handlers.get(path);
      if (!handler) throw new Unimplemented(`The server does not implement the method ${path}`);
      call.startDeadline();
      await handler(call);
      call.finish();
    } catch (error) {
      call.finish(toDomainError(error, this.logger, call.tag));
    }
  }
}

/** Pings the peer, and destroys the session if no answer comes in time. */
function keepAlive(session: ServerHttp2Session): void {
  let timeout: NodeJS.Timeout | undefined;
  const pings = setInterval(() => {
    if (session.destroyed) return;
    timeout = setTimeout(() => session.destroy(), PING_TIMEOUT_MS).unref();
    // A session that is closing gracefully cancels the ping, and so does not wait for a silent peer any longer.
    session.ping((error) => (error ? session.destroy() : clearTimeout(timeout)));
  }, PING_EVERY_MS).unref();
  session.once('close', () => {
    clearInterval(pings);
    clearTimeout(timeout);
  });
}
