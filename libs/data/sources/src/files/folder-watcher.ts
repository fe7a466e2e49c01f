import { type FSWatcher, watch } from 'node:fs';
import { describeSystemError, systemErrorCode } from '#platform/config';
import type { Folder } from './local-files.js';

const FOLDERS_MAX = 4096;

/** Reports file system events in a set of folders. */
export class FolderWatcher {
  /** Why some events will be missed. */
  problem: string | undefined;
  private readonly watchers: Map<string, FSWatcher> = new Map();

  constructor(private readonly onEvent: () => void) {}

  /** Replaces the set of watched folders. */
  watch(folders: readonly Folder[]): void {
    const wanted = new Map(
      folders.slice(0, FOLDERS_MAX).map((one) => [`${one.inode}/${one.entry ?? ''}/${one.path}`, one]),
    );
    for (const key of this.watchers.keys()) if (!wanted.has(key)) this.forget(key);
    this.problem = folders.length > FOLDERS_MAX ? `there are more than ${FOLDERS_MAX} folders` : undefined;
    const added = [...wanted].filter(([key, folder]) => !this.watchers.has(key) && this.add(key, folder));
    // A new folder may have changed between its listing and the start of its watch.
    if (added.length > 0) this.onEvent();
  }

  private add(key: string, { path, entry }: Folder): boolean {
    try {
      const watcher = watch(path, { persistent: false }, (type, name) => {
        // A recreated folder can reuse the old inode, but the old watch no longer works.
        const mayBeRemoved = type === 'rename' && path.endsWith(`/${name}`);
        if (mayBeRemoved) this.forget(key);
        if (mayBeRemoved || entry === undefined || name === null || name === entry) this.onEvent();
      });
      this.watchers.set(key, watcher);
      watcher.on('error', () => this.forget(key));
      return true;
    } catch (error) {
      if (systemErrorCode(error) === 'ENOENT') return true;
      this.problem = `${path} cannot be watched: ${describeSystemError(error)}`;
      return false;
    }
  }

  private forget(key: string): void {
    this.watchers.get(key)?.close();
    this.watchers.delete(key);
  }
}
