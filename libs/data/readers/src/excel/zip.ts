import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createInflateRaw } from 'node:zlib';
import { readAt, withFile } from '../files/bytes.js';

/** The end-of-central-directory record is 22 bytes, and a comment may follow it. */
const END_BYTES_MAX = 22 + 0xffff;
const DIRECTORY_BYTES_MAX = 16 * 2 ** 20;
const PIECE_BYTES = 64 * 1024;

/** Means that the real value is in the ZIP64 extra field. */
const ZIP64_MARKER = 0xffffffff;

interface Entry {
  readonly isDeflated: boolean;
  readonly storedBytes: number;
  readonly offset: number;
}

/** A ZIP archive on disk, whose entries are read as text. */
export class Zip {
  private constructor(
    private readonly path: string,
    private readonly entries: ReadonlyMap<string, Entry>,
    private readonly signal: AbortSignal,
  ) {}

  static async open(path: string, signal: AbortSignal): Promise<Zip> {
    const directory = await withFile(path, async (file) => {
      const tail = await readAt(file, Math.max((await file.stat()).size - END_BYTES_MAX, 0), END_BYTES_MAX);
      const [end, end64] = [tail.lastIndexOf('PK\x05\x06'), tail.lastIndexOf('PK\x06\x06')];
      if (end < 0) throw new Error('it is cut short');
      const [length, offset] =
        tail.readUInt32LE(end + 16) === ZIP64_MARKER && end64 >= 0
          ? [Number(tail.readBigUInt64LE(end64 + 40)), Number(tail.readBigUInt64LE(end64 + 48))]
          : [tail.readUInt32LE(end + 12), tail.readUInt32LE(end + 16)];
      return readAt(file, offset, Math.min(length, DIRECTORY_BYTES_MAX));
    });
    return new Zip(path, readDirectory(directory), signal);
  }

  has(name: string): boolean {
    return this.entries.has(name.toLowerCase());
  }

  /** Yields nothing for a missing entry. */
  async *text(name: string): AsyncGenerator<string> {
    const entry = this.entries.get(name.toLowerCase());
    if (!entry?.storedBytes) return;
    const header = await withFile(this.path, (file) => readAt(file, entry.offset, 30));
    const start = entry.offset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28);
    const stored = createReadStream(this.path, {
      start,
      end: start + entry.storedBytes - 1,
      signal: this.signal,
    });
    const content = entry.isDeflated
      ? pipeline(stored, createInflateRaw({ chunkSize: PIECE_BYTES }), () => undefined)
      : stored;
    yield* content.setEncoding('utf8');
  }
}

function readDirectory(directory: Buffer): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (let at = 0; directory.toString('latin1', at, at + 4) === 'PK\x01\x02';) {
    const nameEnd = at + 46 + directory.readUInt16LE(at + 28);
    const extraEnd = nameEnd + directory.readUInt16LE(at + 30);
    const wide = zip64Values(directory.subarray(nameEnd, extraEnd));
    const [, storedBytes, offset] = [24, 20, 42]
      .map((field) => directory.readUInt32LE(at + field))
      .map((number) => (number === ZIP64_MARKER ? (wide.shift() ?? 0) : number)) as [number, number, number];
    const name = directory.toString('utf8', at + 46, nameEnd).toLowerCase();
    entries.set(name, { isDeflated: directory.readUInt16LE(at + 10) !== 0, storedBytes, offset });
    at = extraEnd + directory.readUInt16LE(at + 32);
  }
  return entries;
}

function zip64Values(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2))
    if (extra.readUInt16LE(at) === 1)
      return Array.from({ length: extra.readUInt16LE(at + 2) >> 3 }, (_, index) =>
        Number(extra.readBigUInt64LE(at + 4 + index * 8)),
      );
  return [];
}
