import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export interface Target {
  port: number;
  /** The loopback address to come from. nginx picks a replica by it. */
  from?: string;
}

const SLOW_DOWN = 'HTTP/1.1 503 Slow Down\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';

/** A stretch of network on loopback that a test can break. */
export class Gate {
  port = 0;
  private state: 'open' | 'silent' | 'busy' = 'open';
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (near) => this.admit(near));

  constructor(private readonly target: Target) {}

  async open(port = this.port) {
    if (this.state !== 'open') this.cut();
    this.state = 'open';
    if (!this.server.listening) await once(this.server.listen(port, '127.0.0.1'), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
    return this;
  }

  /** Drops what is open, and refuses more. */
  close() {
    this.server.close();
    this.cut();
  }

  /** Passes nothing more, not even a close, as when a machine loses power. */
  silence() {
    this.state = 'silent';
    for (const socket of this.sockets) socket.unpipe().pause();
  }

  /** Answers each HTTP request with 503. */
  overload() {
    this.state = 'busy';
    this.cut();
  }

  private cut() {
    for (const socket of this.sockets) socket.destroy();
  }

  private admit(near: Socket) {
    this.hold(near);
    if (this.state === 'busy') near.once('data', () => near.end(SLOW_DOWN));
    if (this.state !== 'open') return;
    const { port, from } = this.target;
    const far = this.hold(connect({ host: '127.0.0.1', port, localAddress: from, noDelay: true }));
    for (const [one, other] of [
      [near, far],
      [far, near],
    ]) {
      one.pipe(other);
      one.once('close', () => this.state === 'open' && other.destroySoon());
    }
  }

  private hold(socket: Socket) {
    this.sockets.add(socket);
    return socket.on('error', () => undefined).once('close', () => this.sockets.delete(socket));
  }
}
