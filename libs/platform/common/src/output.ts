import type { Writable } from 'node:stream';
import { DomainError } from './errors.js';

/** A result that fails within this many bytes still gets its protocol's ordinary error reply. */
export const HELD_BACK_BYTES: number = 256 * 1024;

/** The stall timer restarts after each slice, so that a slow reader of one huge value is not cut off. */
const SLICE_BYTES_MAX = 2 ** 20;

export interface FirstPart {
  readonly bytes: Buffer;
  /** Whether that was everything. */
  readonly isComplete: boolean;
}

/** Takes the first part from `pieces`, leaving the rest to be iterated. */
export async function holdBack(pieces: AsyncIterator<Uint8Array>): Promise<FirstPart> {
  const held: Uint8Array[] = [];
  for (let size = 0; size < HELD_BACK_BYTES;) {
    const next = await pieces.next();
    if (next.done) return { bytes: Buffer.concat(held), isComplete: true };
    // Copied, since the next piece may reuse this one's memory.
    held.push(Buffer.from(next.value));
    size += next.value.length;
  }
  return { bytes: Buffer.concat(held), isComplete: false };
}

export interface Pacing {
  readonly stallTimeout: number;
  readonly signal?: AbortSignal;
}

/**
 * Writes at the reader's pace: resolves when the bytes have left the process. Unread output therefore never
 * piles up in memory, and the caller may reuse `bytes`.
 */
export async function writePaced(target: Writable, bytes: Uint8Array, pacing: Pacing): Promise<void> {
  for (let at = 0; at < bytes.length; at += SLICE_BYTES_MAX) {
    await writeSlice(target, bytes.subarray(at, at + SLICE_BYTES_MAX), pacing);
  }
}

export function clientWentAway(): DomainError {
  return new DomainError('cancelled', 'The client went away.');
}

function writeSlice(target: Writable, bytes: Uint8Array, { stallTimeout, signal }: Pacing): Promise<void> {
  return new Promise((resolve, reject) => {
    if (target.destroyed) throw clientWentAway();
    const settle = (error?: Error): void => {
      clearTimeout(timer);
      target.off('close', onClose);
      signal?.removeEventListener('abort', onAbort);
      if (error) reject(error);
      else resolve();
    };
    const onClose = (): void => settle(clientWentAway());
    // A cancelled query stops waiting, but bytes that the socket takes at once still count as sent.
    const onAbort = (): void => void setImmediate(settle, signal?.reason as Error);
    const timer = setTimeout(() => settle(stalled(stallTimeout)), stallTimeout);
    target.on('close', onClose);
    if (signal?.aborted) onAbort();
    else signal?.addEventListener('abort', onAbort);
    target.write(bytes, (error) => (error ? onClose() : settle()));
  });
}

export function stalled(stallTimeout: number, verb: 'read' | 'sent' = 'read'): DomainError {
  return new DomainError(
    'timed_out',
    `The client ${verb} nothing for ${stallTimeout / 1000} s (--stall-timeout).`,
  );
}
