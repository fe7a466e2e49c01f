import type { Socket } from 'node:net';
import { holdBack, type RequestTag, writePaced } from '#platform/common';
import { statusTable } from './status-table.js';

/** Writes the replies of one connection, at the client's pace. */
export class ReplyWriter {
  /** True once part of a result has gone out. From then on a status table cannot report a failure. */
  isMidReply: boolean = false;

  constructor(
    private readonly socket: Socket,
    private readonly stallTimeout: number,
  ) {}

  status(input: string, error: string, tag?: RequestTag): Promise<void> {
    return this.write(statusTable(input, error, tag));
  }

  /**
   * Arrow readers take a close between two messages for the end of a result. Each message's last byte is
   * therefore sent with the next one: however the connection ends, even by a crash, it ends inside a message.
   */
  async stream(messages: AsyncGenerator<Uint8Array>, signal: AbortSignal): Promise<void> {
    const first = await holdBack(messages);
    if (first.isComplete) return this.write(first.bytes, signal);

    let lastByte = first.bytes.at(-1)!;
    await this.write(first.bytes.subarray(0, -1), signal);
    for await (const message of messages) {
      // Corked, the two leave in one system call.
      this.socket.cork();
      this.socket.write(Buffer.of(lastByte));
      const written = this.write(message.subarray(0, -1), signal);
      this.socket.uncork();
      await written;
      lastByte = message.at(-1)!;
    }
    await this.write(Buffer.of(lastByte), signal);
  }

  write(bytes: Uint8Array, signal?: AbortSignal): Promise<void> {
    this.isMidReply = true;
    return writePaced(this.socket, bytes, { stallTimeout: this.stallTimeout, signal });
  }
}
