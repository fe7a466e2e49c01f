import type { AddressInfo, Server, Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { Protocol } from './caller.js';

export type WireProtocol = Exclude<Protocol, 'job'>;

export interface TrafficCounts {
  connections: number;
  receivedBytes: number;
  sentBytes: number;
}

/** An open socket, and how many of its bytes have been counted already. */
interface SocketCounts {
  total: TrafficCounts;
  received: number;
  sent: number;
}

/** Connections and bytes by protocol. It reads the sockets' own counts, so a request pays nothing for it. */
export class Traffic {
  private readonly sockets: Map<Socket, SocketCounts> = new Map();
  private readonly listeners: Map<WireProtocol, Server> = new Map();
  private readonly totals: Readonly<Record<WireProtocol, TrafficCounts>> = {
    http: newCounts(),
    ws: newCounts(),
    resp: newCounts(),
    flight: newCounts(),
  };

  follow(protocol: WireProtocol, listener: Server): void {
    this.listeners.set(protocol, listener);
    listener.on(listener instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Socket) => {
      if (this.sockets.has(socket) || socket.destroyed) return;
      const counted = { total: this.totals[protocol], received: 0, sent: 0 };
      counted.total.connections++;
      this.sockets.set(socket, counted);
      socket.once('close', () => {
        addNewBytes(socket, counted);
        counted.total.connections--;
        this.sockets.delete(socket);
      });
    });
  }

  /** Null while nothing listens for it. */
  portOf(protocol: WireProtocol): number | null {
    return (this.listeners.get(protocol)?.address() as AddressInfo | null | undefined)?.port ?? null;
  }

  /** For a socket that goes on in another protocol. */
  reassign(socket: Socket, protocol: WireProtocol): void {
    const counted = this.sockets.get(socket);
    if (!counted) return;
    addNewBytes(socket, counted);
    counted.total.connections--;
    counted.total = this.totals[protocol];
    counted.total.connections++;
  }

  read(): Readonly<Record<WireProtocol, Readonly<TrafficCounts>>> {
    for (const [socket, counted] of this.sockets) addNewBytes(socket, counted);
    return this.totals;
  }
}

function newCounts(): TrafficCounts {
  return { connections: 0, receivedBytes: 0, sentBytes: 0 };
}

/** A socket's count falls when its queued output is dropped, and a counter must not. */
function addNewBytes({ bytesRead, bytesWritten }: Socket, counted: SocketCounts): void {
  if (bytesRead > counted.received) {
    counted.total.receivedBytes += bytesRead - counted.received;
    counted.received = bytesRead;
  }
  if (bytesWritten > counted.sent) {
    counted.total.sentBytes += bytesWritten - counted.sent;
    counted.sent = bytesWritten;
  }
}
