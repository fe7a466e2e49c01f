import { existsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { UsageError } from '#platform/config';
import { ENTRIES, type Entry, entryOf } from './archive.js';

/** DuckDB's write-ahead log, and the two more that a crash during a checkpoint can leave. */
export const LOG_SUFFIXES = ['.wal', '.wal.checkpoint', '.wal.recovery'] as const;

/** The file's three headers. Every checkpoint rewrites one. */
const HEADERS_BYTES = 3 * 4096;

/** A DuckDB file and its logs as they were at one moment. They can be read later, unless a checkpoint comes first. */
export class DatabaseSnapshot {
  private constructor(
    private readonly path: string,
    private readonly headers: Buffer,
    readonly entries: readonly Entry[],
  ) {}

  static async take(path: string): Promise<DatabaseSnapshot> {
    const headers = await readHeaders(path);
    const entries: Entry[] = [];
    // The logs come first, since they may point to blocks that were added to the file just before.
    for (const file of [...LOG_SUFFIXES.map((suffix) => path + suffix), path].filter(existsSync))
      entries.push(await entryOf(`${ENTRIES.database}/${basename(file)}`, file));
    return new DatabaseSnapshot(path, headers, entries);
  }

  /** Throws if a checkpoint has changed the file. Call it after the entries have been read. */
  async verify(): Promise<void> {
    if (!this.headers.equals(await readHeaders(this.path)))
      throw new UsageError(
        `${this.path} was checkpointed during the backup, as by a server that started or stopped. Nothing was saved. Try again.`,
      );
  }
}

async function readHeaders(path: string): Promise<Buffer> {
  const file = await open(path);
  const { buffer } = await file
    .read(Buffer.alloc(HEADERS_BYTES), { position: 0 })
    .finally(() => file.close());
  return buffer;
}
