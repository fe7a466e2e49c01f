import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { Message, tableFromIPC } from 'apache-arrow';
import { onTestFinished } from 'vitest';

export function frame(payload: string | Buffer) {
  const bytes = Buffer.from(payload);
  return Buffer.concat([Buffer.from(`$${bytes.length}\r\n`), bytes, Buffer.from('\r\n')]);
}

/** Speaks Luna's protocol byte by byte, and reads only when asked to. */
export class RespClient {
  constructor(readonly socket: Socket) {}

  static async connect(address: string) {
    const [host, port] = address.split(':');
    const socket = connect({ host, port: Number(port), noDelay: true }).on('error', () => undefined);
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    return new RespClient(socket);
  }

  send(bytes: string | Buffer) {
    this.socket.write(bytes);
    return this;
  }

  query(sql: string) {
    return this.send(frame(`q:${sql}`)).rows();
  }

  async execute(sql: string) {
    return (await this.send(frame(`x:${sql}`)).status()).error;
  }

  async rows() {
    return (await this.reply()).toArray().map((row) => row.toJSON());
  }

  async status() {
    return (await this.rows())[0];
  }

  async reply() {
    return tableFromIPC(await this.replyBytes());
  }

  async replyBytes() {
    const parts = [];
    for (;;) {
      const prefix = await this.read(8, parts.length === 0 ? 'between replies' : 'between messages');
      parts.push(prefix);
      if (prefix.readUInt32LE(4) === 0) return Buffer.concat(parts);
      const metadata = await this.read(prefix.readUInt32LE(4));
      parts.push(metadata, await this.read(Message.decode(metadata).bodyLength));
    }
  }

  private async read(count: number, place = 'inside a message') {
    const parts = [];
    for (let missing = count; missing > 0;) {
      const part = this.socket.read(Math.min(missing, this.socket.readableLength) || 1);
      if (part) {
        parts.push(part);
        missing -= part.length;
      } else if (this.socket.readableEnded || this.socket.destroyed) {
        throw new Error(`Closed ${missing === count ? place : 'inside a message'}.`);
      } else {
        await new Promise<void>((resolve) => {
          const wake = () => resolve(void this.socket.off('readable', wake).off('close', wake));
          this.socket.on('readable', wake).on('close', wake);
        });
      }
    }
    return Buffer.concat(parts);
  }
}
