import { createReadStream } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { Decompress } from 'fzstd';
import type { Compression } from './formats.js';

const PIECE_BYTES = 256 * 1024;

/** Small, because zstd is decompressed on the event loop and even this much can expand to 32 MiB. */
const ZSTD_SLICE_BYTES = 1024;

export async function withFile<T>(path: string, use: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path);
  return use(file).finally(() => file.close());
}

export async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** A local file's decompressed content. */
export async function* contentOf(
  path: string,
  compression: Compression,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  const stored = createReadStream(path, { highWaterMark: PIECE_BYTES, signal });
  if (compression === 'zstd') yield* decompressZstd(stored);
  else if (compression === 'gzip')
    yield* pipeline(stored, createGunzip({ chunkSize: PIECE_BYTES }), () => undefined);
  else yield* stored;
}

async function* decompressZstd(stored: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decompressed: Buffer[] = [];
  const decompressor = new Decompress((block) => void decompressed.push(Buffer.from(block)));
  for await (const piece of stored) {
    for (let at = 0; at < piece.length; at += ZSTD_SLICE_BYTES) {
      decompressor.push(piece.subarray(at, at + ZSTD_SLICE_BYTES));
      for (const block of decompressed.splice(0)) yield await nextTurn(block);
    }
  }
  decompressor.push(new Uint8Array(), true);
  yield* decompressed;
}

/** The first `length` bytes, or fewer if the stream ends. */
export async function startOf(pieces: AsyncIterable<Buffer>, length: number): Promise<Buffer> {
  const taken: Buffer[] = [];
  let size = 0;
  for await (const piece of pieces) {
    taken.push(piece);
    size += piece.length;
    if (size >= length) break;
  }
  return Buffer.concat(taken, Math.min(size, length));
}

/** Throws if a compressed file is truncated, which DuckDB would not notice. */
export async function requireNotTruncated(
  path: string,
  compression: Compression,
  signal: AbortSignal,
): Promise<void> {
  if (compression === 'zstd') await withFile(path, (file) => walkZstdFrames(file, signal));
  if (compression !== 'gzip') return;
  const pieces = contentOf(path, compression, signal);
  while (!(await pieces.next()).done);
}

/** Follows the block headers of RFC 8878, without decompressing. */
async function walkZstdFrames(file: FileHandle, signal: AbortSignal): Promise<void> {
  const { size } = await file.stat();
  const truncated = new Error('unexpected end of file');
  let at = 0;
  const take = async (length: number): Promise<number> => {
    signal.throwIfAborted();
    if (at + length > size) throw truncated;
    at += length;
    return (await readAt(file, at - length, length)).readUIntLE(0, length);
  };
  while (at < size) {
    const isSkippable = (await take(4)) >>> 4 === 0x184d2a5;
    if (isSkippable) {
      const length = await take(4);
      at += length;
      continue;
    }
    const flags = await take(1);
    const isOneSegment = (flags >> 5) & 1;
    at += 1 - isOneSegment + [0, 1, 2, 4][flags & 3]! + [isOneSegment, 2, 4, 8][flags >> 6]!;
    for (let isLast = false; !isLast;) {
      const block = await take(3);
      const repeatsOneByte = ((block >> 1) & 3) === 1;
      at += repeatsOneByte ? 1 : block >> 3;
      isLast = (block & 1) === 1;
    }
    const checksumBytes = flags & 4;
    at += checksumBytes;
  }
  if (at > size) throw truncated;
}
