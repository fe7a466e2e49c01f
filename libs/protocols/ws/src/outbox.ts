import type { WebSocket } from 'ws';
import { clientWentAway } from '#platform/common';

/** Acknowledgements, errors and notifications that a client has not read. Past this it is dropped. */
const UNREAD_NOTE_BYTES_MAX = 8 * 2 ** 20;

/** About what a queued write costs beside its bytes. */
const WRITE_BYTES = 256;

/** Handed more at once, libuv would keep the event loop for as long as a quick reader keeps up. */
const FRAGMENTS_AT_ONCE = 8;

/** The sending half of a socket. */
export class Outbox {
  /** Called whenever bytes of a result have left, which shows that the peer is there. */
  onProgress: () => void = () => undefined;
  private unreadNoteBytes: number = 0;
  /** Set while a message is half sent, since no other may come between its fragments. */
  private waiting: (() => void)[] | undefined;

  constructor(private readonly socket: WebSocket) {}

  /** A short text message. It never waits, so a subscriber that stops reading holds no one up. */
  note(json: string): void {
    const cost = json.length + WRITE_BYTES;
    if (this.unreadNoteBytes > UNREAD_NOTE_BYTES_MAX) return this.socket.terminate();
    this.unreadNoteBytes += cost;
    this.inTurn(() => this.socket.send(json, () => (this.unreadNoteBytes -= cost)));
  }

  /**
   * One message in several fragments, which spares joining them. Settles when each has left or failed, and none is
   * read any more. A client that stops reading cannot answer a ping either, and that ends the wait.
   */
  result(parts: readonly Uint8Array[], isBinary: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      let [unsettled, hasFailed] = [parts.length, false];
      const sendFrom = (start: number): void => {
        const end = Math.min(start + FRAGMENTS_AT_ONCE, parts.length);
        for (let at = start; at < end; at++) {
          const fin = at === parts.length - 1;
          // At a close, `ws` reports failure while zlib may still be reading on its thread.
          const part = this.socket.extensions === '' ? parts[at]! : Buffer.from(parts[at]!);
          this.socket.send(part, { binary: isBinary, fin }, (error) => {
            if (error) hasFailed = true;
            else if (at > 0) this.onProgress();
            const isBeforeMore = !fin && at === end - 1;
            if (isBeforeMore && !hasFailed) setImmediate(sendFrom, end);
            else if (isBeforeMore) {
              // After a failure, `ws` may queue a fragment and never call back.
              unsettled -= parts.length - end;
              this.endTurn();
            }
            if (--unsettled > 0) return;
            if (hasFailed) reject(clientWentAway());
            else resolve();
          });
        }
        if (end < parts.length) this.waiting ??= [];
        else this.endTurn();
      };
      this.inTurn(() => sendFrom(0));
    });
  }

  /** After all that was to be sent. */
  close(code: number, reason: string): void {
    this.inTurn(() => this.socket.close(code, reason));
  }

  private inTurn(send: () => void): void {
    if (this.waiting) this.waiting.push(send);
    else send();
  }

  private endTurn(): void {
    const { waiting = [] } = this;
    this.waiting = undefined;
    for (const send of waiting) this.inTurn(send);
  }
}
