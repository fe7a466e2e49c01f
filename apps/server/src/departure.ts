import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { closePort } from './close-port.js';

/** For a request that is on its way over a connection that was just accepted. */
const QUIET_MS = 250;

/** Takes the HTTP port out of service in such a way that a proxy loses no request. */
export class Departure {
  /** The last on each open connection. */
  private readonly replies: Map<Socket, ServerResponse> = new Map();
  private arrivals: number = 0;
  private isLeaving: boolean = false;

  constructor(private readonly server: Server) {
    server.on('connection', () => this.arrivals++);
    // A proxy may turn a connection that has carried requests into a WebSocket, which is not ours to close.
    server.on('upgrade', ({ socket }: IncomingMessage) => this.replies.delete(socket));
    server.prependListener('request', ({ socket }: IncomingMessage, reply: ServerResponse) => {
      // A proxy that reuses a connection just as it closes cannot know whether its request arrived.
      if (this.isLeaving) reply.shouldKeepAlive = false;
      this.arrivals++;
      if (!this.replies.has(socket)) socket.once('close', () => this.replies.delete(socket));
      this.replies.set(socket, reply);
    });
  }

  /** Serves on for `delayMs`, and then refuses connections, which any proxy may safely try elsewhere. */
  async closeAfter(delayMs: number): Promise<void> {
    this.isLeaving = true;
    // Else these connections would return to a proxy's pool, and bring a request long after the port has closed.
    for (const reply of this.replies.values()) if (!reply.headersSent) reply.shouldKeepAlive = false;
    await sleep(delayMs);
    await closePort(this.server);
  }

  /** Resolves when the requests that came have their answers and no more can come, or at the deadline. */
  async untilQuiet(deadline: number): Promise<void> {
    const isAnswering = (): boolean => [...this.replies.values()].some((reply) => !reply.writableFinished);
    for (let seen; (seen !== this.arrivals || isAnswering()) && performance.now() < deadline;) {
      seen = this.arrivals;
      await sleep(Math.min(QUIET_MS, deadline - performance.now()));
    }
    for (const [socket, reply] of this.replies) if (reply.writableFinished) socket.destroySoon();
  }
}
