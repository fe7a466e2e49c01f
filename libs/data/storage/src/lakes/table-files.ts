import { readdir, stat } from 'node:fs/promises';
import { DomainError } from '#platform/common';
import { describeSystemError, systemErrorCode } from '#platform/config';
import type { ObjectStat } from '../listing/stored-file.js';

/** Access to a table's files, on disk or in an object store. A missing file or folder is not an error. */
export interface TableFiles {
  /** The names of the files directly in `folder`, which ends with a slash. */
  names(folder: string): Promise<string[]>;
  find(path: string): Promise<ObjectStat | undefined>;
}

export const localTableFiles: TableFiles = {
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

/**
 * A table that is dropped and recreated reuses its file names, so the version also includes size and time.
 */
export async function versionOf(tableFiles: TableFiles, path: string): Promise<string> {
  const found = await tableFiles.find(path);
  const name = path.split('?')[0]!.split('/').at(-1)!;
  if (!found) throw new DomainError('not_found', `The table's file ${name} is missing.`);
  return `${name} ${found.size} ${found.etag ?? found.modifiedMs ?? ''}`;
}
