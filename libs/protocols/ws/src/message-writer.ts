import type { WebSocket } from 'ws';
import { clientWentAway } from '#platform/common';

/** The limit for unread acknowledgements, errors and notifications. Past it, the client is dropped. */
const UNREAD_TEXT_BYTES_MAX = 8 * 2 ** 20;

/** About what a queued write costs beside its bytes. */
const WRITE_BYTES = 256;

/** Given more writes at once, libuv would block the event loop for as long as a fast reader keeps up. */
const FRAGMENTS_AT_ONCE = 8;

/** Writes the messages of one socket, and keeps the fragments of each together. */
export class MessageWriter {
  /** Called whenever bytes of a result have left, which shows that the peer is there. */
  onProgress: () => void = () => undefined;
  private unreadTextBytes: number = 0;
  /** The writes that wait while a message is half sent, since nothing may come between its fragments. */
  private waiting: (() => void)[] | undefined;

  constructor(private readonly socket: WebSocket) {}

  /** A short text message. It never waits, so a subscriber that stops reading holds no one up. */
  sendText(json: string): void {
    const cost = json.length + WRITE_BYTES;
    if (this.unreadTextBytes > UNREAD_TEXT_BYTES_MAX) return this.socket.terminate();
    this.unreadTextBytes += cost;
    this.whenWritable(() => this.socket.send(json, () => (this.unreadTextBytes -= cost)));
  }

  /**
   * Sends one message as the given fragments, without joining them. Settles once every write has ended, so that their
   * memory can be reused. A client that stops reading also stops answering pings, which closes the socket.
   */
  sendResult(parts: readonly Uint8Array[], isBinary: boolean): Promise<void> {
    if (parts.length > 1 || this.waiting || this.socket.extensions !== '')
      return this.sendFragments(parts, isBinary);
    return new Promise((resolve, reject) =>
      this.socket.send(parts[0]!, { binary: isBinary }, (error) =>
        error ? reject(clientWentAway()) : resolve(),
      ),
    );
  }

  /** Closes the socket after the messages that are queued. */
  close(code: number, reason: string): void {
    this.whenWritable(() => this.socket.close(code, reason));
  }

  private sendFragments(parts: readonly Uint8Array[], isBinary: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      let unsettled = parts.length;
      let hasFailed = false;
      const sendFrom = (start: number): void => {
        const end = Math.min(start + FRAGMENTS_AT_ONCE, parts.length);
        for (let at = start; at < end; at++) {
          const fin = at === parts.length - 1;
          // With compression, send a copy: at a close, `ws` reports failure while zlib's thread may still be reading.
          const part = this.socket.extensions === '' ? parts[at]! : Buffer.from(parts[at]!);
          this.socket.send(part, { binary: isBinary, fin }, (error) => {
            if (error) hasFailed = true;
            else if (at > 0) this.onProgress();
            const isBeforeMore = !fin && at === end - 1;
            if (isBeforeMore && !hasFailed) setImmediate(sendFrom, end);
            else if (isBeforeMore) {
              // After a failure, `ws` may queue a fragment and never call back.
              unsettled -= parts.length - end;
              this.endMessage();
            }
            if (--unsettled > 0) return;
            if (hasFailed) reject(clientWentAway());
            else resolve();
          });
        }
        if (end < parts.length) this.waiting ??= [];
        else this.endMessage();
      };
      this.whenWritable(() => sendFrom(0));
    });
  }

  private whenWritable(send: () => void): void {
    if (this.waiting) this.waiting.push(send);
    else send();
  }

  private endMessage(): void {
    const { waiting } = this;
    if (!waiting) return;
    this.waiting = undefined;
    for (const send of waiting) this.whenWritable(send);
  }
}
