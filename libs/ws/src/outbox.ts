import type { WebSocket } from 'ws';
import { clientWentAway } from '#common';

/** Acknowledgements, errors and notifications that a client has not read. Past this it is dropped. */
const UNREAD_NOTE_BYTES_MAX = 8 * 2 ** 20;

/** About what a queued write costs beside its bytes. */
const WRITE_BYTES = 256;

/** The sending half of a socket. */
export class Outbox {
  /** Called whenever bytes of a result have left, which shows that the peer is there. */
  onProgress: () => void = () => undefined;
  private unreadNoteBytes: number = 0;

  constructor(private readonly socket: WebSocket) {}

  /** A short text message. It never waits, so a subscriber that stops reading holds no one up. */
  note(json: string): void {
    const cost = json.length + WRITE_BYTES;
    if (this.unreadNoteBytes > UNREAD_NOTE_BYTES_MAX) return this.socket.terminate();
    this.unreadNoteBytes += cost;
    this.socket.send(json, () => (this.unreadNoteBytes -= cost));
  }

  /**
   * One message in several fragments, which spares joining them. Resolves when it has left. A client that stops
   * reading cannot answer a ping either, and that ends the wait.
   */
  result(parts: readonly Uint8Array[], isBinary: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      for (const [at, part] of parts.entries()) {
        const fin = at === parts.length - 1;
        this.socket.send(part, { binary: isBinary, fin }, (error) => {
          if (error) return reject(clientWentAway());
          if (at > 0) this.onProgress();
          if (fin) resolve();
        });
      }
    });
  }
}
