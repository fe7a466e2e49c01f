import { randomBytes } from 'node:crypto';
import { rm, stat, statfs, writeFile } from 'node:fs/promises';
import type { DataFolder } from './data-folder.js';

const MIB = 2 ** 20;

/** Room for two segments of Postgres's write-ahead log. */
const RESERVE_MIB = 32;

/** With less than this free, a disk counts as full. */
export const FREE_BYTES_MIN: number = 16 * MIB;

/** The reserve is created only if at least this much is free. */
const PLENTY_BYTES = 160 * MIB;

export async function freeBytesAt(path: string): Promise<number> {
  const { bavail, bsize } = await statfs(path);
  return bavail * bsize;
}

/** A file that is deleted when the data folder's disk is full, so that Postgres can go on and the server can restart. */
export class DiskReserve {
  constructor(private readonly folder: DataFolder) {}

  async releaseIfFull(): Promise<void> {
    if ((await freeBytesAt(this.folder.path)) < FREE_BYTES_MIN)
      await rm(this.folder.reserveFile, { force: true });
  }

  async fillIfPlenty(): Promise<void> {
    const { path, reserveFile } = this.folder;
    const size = (await stat(reserveFile).catch(() => undefined))?.size;
    if (size === RESERVE_MIB * MIB || (await freeBytesAt(path)) < PLENTY_BYTES) return;
    // Random bytes, since a compressing file system would reserve no space for zeros.
    const piece = randomBytes(MIB);
    await writeFile(
      reserveFile,
      Array.from({ length: RESERVE_MIB }, () => piece),
      { mode: 0o600 },
    );
  }
}
