import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { closePort } from './close-port.js';

/** Long enough for a request to arrive over a connection that was just accepted. */
const IDLE_MS = 250;

/** Takes the HTTP port out of service in such a way that a proxy loses no request. */
export class HttpDrain {
  /** The latest response on each open connection. */
  private readonly replies: Map<Socket, ServerResponse> = new Map();
  /** Counts connections and requests, to detect activity. */
  private arrivals: number = 0;
  private isDraining: boolean = false;

  constructor(private readonly server: Server) {
    server.on('connection', () => this.arrivals++);
    // A proxy may upgrade a connection that has carried requests. The WebSocket adapter closes it from then on.
    server.on('upgrade', ({ socket }: IncomingMessage) => this.replies.delete(socket));
    server.prependListener('request', ({ socket }: IncomingMessage, reply: ServerResponse) => {
      // A proxy that reuses a connection just as it closes cannot know whether its request arrived.
      if (this.isDraining) reply.shouldKeepAlive = false;
      this.arrivals++;
      if (!this.replies.has(socket)) socket.once('close', () => this.replies.delete(socket));
      this.replies.set(socket, reply);
    });
  }

  /** Keeps serving for `delayMs`, and then closes the port. A proxy can safely retry a refused connection elsewhere. */
  async closeAfter(delayMs: number): Promise<void> {
    this.isDraining = true;
    // Otherwise these connections would return to a proxy's pool, and bring a request long after the port has closed.
    for (const reply of this.replies.values()) if (!reply.headersSent) reply.shouldKeepAlive = false;
    await sleep(delayMs);
    await closePort(this.server);
  }

  /** Resolves when every request has its response and no new ones arrive, or at the deadline. Closes the idle connections. */
  async untilIdle(deadline: number): Promise<void> {
    const hasPendingReply = (): boolean =>
      [...this.replies.values()].some((reply) => !reply.writableFinished);
    for (let seen; (seen !== this.arrivals || hasPendingReply()) && performance.now() < deadline;) {
      seen = this.arrivals;
      await sleep(Math.min(IDLE_MS, deadline - performance.now()));
    }
    for (const [socket, reply] of this.replies) if (reply.writableFinished) socket.destroySoon();
  }
}
