import type { Batch } from './column.js';
import { TextBuffer } from './text/text-buffer.js';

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

/** Each piece is valid only until the next one is requested. */
export async function* encodeAll(
  encoder: Encoder,
  batches: AsyncIterable<Batch>,
): AsyncGenerator<Uint8Array> {
  yield encoder.begin();
  for await (const batch of batches) yield encoder.encode(batch);
  yield encoder.end();
}

/**
 * Encodes a result that is already in memory. Nothing overwrites the returned bytes. They may be a view of a larger
 * buffer, such as Node's pool, so copy them before keeping them for long.
 */
export function encodeWhole(encoder: Encoder, batches: Iterable<Batch>): Buffer {
  const out = new TextBuffer();
  out.bytes(encoder.begin());
  for (const batch of batches) out.bytes(encoder.encode(batch));
  out.bytes(encoder.end());
  return out.finish();
}

/** An unterminated string that contains the reason. Neither valid JSON nor valid CSV can end like this. */
export function unclosedString(reason: string): Uint8Array {
  return Buffer.from(`"INCOMPLETE RESULT: ${reason.replace(/["\\\p{Cc}]+/gu, ' ')}`);
}
