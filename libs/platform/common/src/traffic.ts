import type { AddressInfo, Server, Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { Protocol } from './caller.js';

export type WireProtocol = Exclude<Protocol, 'job'>;

export interface TrafficCounts {
  connections: number;
  receivedBytes: number;
  sentBytes: number;
}

/** An open socket, and how many of its bytes are in a tally already. */
interface Account {
  tally: TrafficCounts;
  received: number;
  sent: number;
}

/** Connections and bytes by protocol. It reads the sockets' own counts, so a request pays nothing for it. */
export class Traffic {
  private readonly accounts: Map<Socket, Account> = new Map();
  private readonly listeners: Map<WireProtocol, Server> = new Map();
  private readonly tallies: Readonly<Record<WireProtocol, TrafficCounts>> = {
    http: newTally(),
    ws: newTally(),
    resp: newTally(),
    flight: newTally(),
  };

  follow(protocol: WireProtocol, listener: Server): void {
    this.listeners.set(protocol, listener);
    listener.on(listener instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Socket) => {
      if (this.accounts.has(socket) || socket.destroyed) return;
      const account = { tally: this.tallies[protocol], received: 0, sent: 0 };
      account.tally.connections++;
      this.accounts.set(socket, account);
      socket.once('close', () => {
        settle(socket, account);
        account.tally.connections--;
        this.accounts.delete(socket);
      });
    });
  }

  /** Null while nothing listens for it. */
  portOf(protocol: WireProtocol): number | null {
    return (this.listeners.get(protocol)?.address() as AddressInfo | null | undefined)?.port ?? null;
  }

  /** For a socket that goes on in another protocol. */
  reassign(socket: Socket, protocol: WireProtocol): void {
    const account = this.accounts.get(socket);
    if (!account) return;
    settle(socket, account);
    account.tally.connections--;
    account.tally = this.tallies[protocol];
    account.tally.connections++;
  }

  read(): Readonly<Record<WireProtocol, Readonly<TrafficCounts>>> {
    for (const [socket, account] of this.accounts) settle(socket, account);
    return this.tallies;
  }
}

function newTally(): TrafficCounts {
  return { connections: 0, receivedBytes: 0, sentBytes: 0 };
}

/** A socket's count falls when its queued output is dropped, and a counter must not. */
function settle({ bytesRead, bytesWritten }: Socket, account: Account): void {
  if (bytesRead > account.received) {
    account.tally.receivedBytes += bytesRead - account.received;
    account.received = bytesRead;
  }
  if (bytesWritten > account.sent) {
    account.tally.sentBytes += bytesWritten - account.sent;
    account.sent = bytesWritten;
  }
}
