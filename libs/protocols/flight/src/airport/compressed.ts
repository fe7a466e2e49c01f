import { encode } from '@msgpack/msgpack';

/** The magic number, no optional fields, and a window of one block. */
const FRAME_HEADER = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x00, 0x38]);
const BLOCK_BYTES_MAX = 128 * 1024;
const BLOCK_HEADER_BYTES = 3;

/** Airport's wrapping for listings: a length and a zstd frame. Node 20 has no zstd, so the blocks are raw. */
export function compressed(value: unknown): Uint8Array {
  const packed = encode(value);
  const parts: Uint8Array[] = [FRAME_HEADER];
  for (let start = 0; start < packed.length; start += BLOCK_BYTES_MAX) {
    const block = packed.subarray(start, start + BLOCK_BYTES_MAX);
    const isLast = start + block.length === packed.length;
    const header = Buffer.alloc(BLOCK_HEADER_BYTES);
    header.writeUIntLE((block.length << 3) | Number(isLast), 0, BLOCK_HEADER_BYTES);
    parts.push(header, block);
  }
  return encode([packed.length, Buffer.concat(parts)]);
}
