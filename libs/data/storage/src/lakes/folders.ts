import { readdir, stat } from 'node:fs/promises';
import { DomainError } from '#platform/common';
import { describeSystemError, systemErrorCode } from '#platform/config';
import type { Sighting } from '../listing/stored-file.js';

/** A table's own files, on a disk or in a store. What is missing is no error. */
export interface Folders {
  /** The names of the files directly in `folder`, which ends with a slash. */
  names(folder: string): Promise<string[]>;
  find(path: string): Promise<Sighting | undefined>;
}

export const localFolders: Folders = {
  names: async (folder) => (await unlessMissing(folder, readdir(folder))) ?? [],
  async find(path) {
    const found = await unlessMissing(path, stat(path));
    return found && { path, size: found.size, modifiedMs: found.mtimeMs };
  },
};

async function unlessMissing<T>(path: string, reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(systemErrorCode(error) ?? '')) return undefined;
    throw new DomainError('query_failed', `Cannot read ${path}: ${describeSystemError(error)}.`);
  }
}

/** A table that is dropped and made anew uses the same names again, so the name alone is no version. */
export async function versionOf(folders: Folders, path: string): Promise<string> {
  const found = await folders.find(path);
  const name = path.split('?')[0]!.split('/').at(-1)!;
  if (!found) throw new DomainError('not_found', `The table's file ${name} is missing.`);
  return `${name} ${found.size} ${found.etag ?? found.modifiedMs ?? ''}`;
}
