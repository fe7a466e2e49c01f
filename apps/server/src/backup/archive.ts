// A full backup is a gzipped tar file. Its entries, and the manifest's members, are a stored format.
import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { constants, createGunzip, createGzip } from 'node:zlib';
import { Header, Pax, Unpack } from 'tar';
import { z } from 'zod';
import { systemErrorCode } from '#platform/config';
import { unreadableBackup } from '#platform/metadata';
import type { Progress } from './transfer.js';

export const ENTRIES = {
  /** Always the first entry. */
  manifest: 'perigee-backup.json',
  metadata: 'metadata.ndjson.gz',
  lakeCatalog: 'lake-catalog.ndjson.gz',
  /** A folder with DuckDB's file and its write-ahead log. */
  database: 'database',
  /** A copy of the folder of dropped files. */
  files: 'files',
} as const;

export const manifestSchema = z.object({
  format: z.literal('perigee-backup'),
  version: z.literal(2),
  /** The name of the file, after which DuckDB names the database. Null if there is none. */
  database: z
    .string()
    .regex(/^[^/]+$/)
    .nullable(),
  /** Where the dropped files were, as the sources' definitions write that path. */
  filesDir: z.string().nullable(),
  lakePlace: z.string().nullable(),
});
export type Manifest = z.infer<typeof manifestSchema>;

/** The first `size` bytes of a file, which may grow meanwhile. */
export interface Entry {
  readonly name: string;
  readonly path: string;
  readonly size: number;
}

const BLOCK_BYTES = 512;
const CHUNK_BYTES = 2 ** 20;

/** The fastest level, since DuckDB has already compressed most of the data. */
const GZIP = { level: constants.Z_BEST_SPEED, chunkSize: CHUNK_BYTES };

export async function entryOf(name: string, path: string): Promise<Entry> {
  return { name, path, size: (await stat(path)).size };
}

export async function writeArchive(
  path: string,
  entries: readonly Entry[],
  onProgress: (progress: Progress) => void,
): Promise<void> {
  const total = entries.reduce((sum, { size }) => sum + size, 0);
  let done = 0;
  async function* blocks(): AsyncGenerator<Uint8Array> {
    for (const entry of entries) {
      yield* headerOf(entry);
      for await (const chunk of contentOf(entry)) {
        onProgress({ unit: 'bytes', done: (done += chunk.length), total });
        yield chunk;
      }
      yield Buffer.alloc((BLOCK_BYTES - (entry.size % BLOCK_BYTES)) % BLOCK_BYTES);
    }
    yield Buffer.alloc(2 * BLOCK_BYTES);
  }
  await pipeline(
    blocks(),
    createGzip(GZIP),
    createWriteStream(path, { mode: 0o600, flags: 'wx', flush: true }),
  );
}

/** It writes only plain files, and none outside `folder`. Gzip's checksum covers them all. */
export async function extractArchive(
  path: string,
  folder: string,
  onProgress: (progress: Progress) => void,
): Promise<void> {
  const { size: total } = await stat(path);
  const input = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const unpack = new Unpack({
    cwd: folder,
    strict: true,
    preserveOwner: false,
    filter: (_, entry) => 'type' in entry && entry.type === 'File',
  });
  const reading = pipeline(input, createGunzip({ chunkSize: CHUNK_BYTES }), unpack);
  input.on('data', () => onProgress({ unit: 'bytes', done: input.bytesRead, total }));
  await reading.catch((error: unknown) => {
    throw systemErrorCode(error)?.startsWith('Z_') ? unreadableBackup(path, error) : error;
  });
}

export async function isArchive(path: string): Promise<boolean> {
  const [input, gunzip] = [createReadStream(path), createGunzip()];
  pipeline(input, gunzip).catch(() => undefined);
  try {
    // A tar file begins with the name of its first entry.
    for await (const start of gunzip)
      return (start as Buffer).toString('latin1').startsWith(`${ENTRIES.manifest}\0`);
  } catch {
    // The caller then reads it as a metadata dump, which reports what is wrong with it.
  }
  return false;
}

function* headerOf({ name, size }: Entry): Generator<Uint8Array> {
  const header = new Header({ path: name, size, mode: 0o600, mtime: new Date(), type: 'File' });
  // A long name, or one that is not ASCII, takes an extended header.
  if (header.encode()) yield new Pax({ path: name, size }).encode();
  yield header.block!;
}

async function* contentOf({ path, size }: Entry): AsyncGenerator<Uint8Array> {
  if (size === 0) return;
  const content = createReadStream(path, { end: size - 1, highWaterMark: CHUNK_BYTES });
  yield* content;
  if (content.bytesRead < size) throw new Error(`${path} has shrunk while it was read. Try again.`);
}
