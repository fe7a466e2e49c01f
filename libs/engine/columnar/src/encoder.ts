import type { Batch } from './column.js';

/** Turns one result into the bytes of one format. */
export interface Encoder {
  begin(): Uint8Array;
  /** The bytes are overwritten by the next call. */
  encode(batch: Batch): Uint8Array;
  end(): Uint8Array;
  /**
   * What to send in place of `end` when the result failed. It makes readers of the format fail too, so that
   * a saved file does not pass for a whole one.
   */
  breakOff(reason: string): Uint8Array;
}

/** Each piece is valid until the next is asked for. */
export async function* encodeAll(
  encoder: Encoder,
  batches: AsyncIterable<Batch>,
): AsyncGenerator<Uint8Array> {
  yield encoder.begin();
  for await (const batch of batches) yield encoder.encode(batch);
  yield encoder.end();
}

/** An opening quote that is never closed, and why. Neither JSON nor CSV may end like this. */
export function unclosedString(reason: string): Uint8Array {
  return Buffer.from(`"INCOMPLETE RESULT: ${reason.replace(/["\\\p{Cc}]+/gu, ' ')}`);
}
