import { once } from 'node:events';
import { mkdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import type { DataFolder } from './data-folder.js';
import { isListening, newSocketFolder } from './socket-folder.js';
import { describeSystemError, systemErrorCode } from './text-files.js';
import { UsageError } from './usage-error.js';

const LOCK_NAME = 'server.lock';

/** Taking the lock lasts milliseconds, so an older guard is that of a process that was killed. */
const GUARD_LIFETIME_MS = 10_000;

/**
 * Takes the folder for this process, and returns the function that gives it back; nothing if another has it. The lock
 * is a listening socket: unlike a process id, it ends with its process, and shows across containers.
 */
export async function lockFolder(folder: DataFolder): Promise<(() => void) | undefined> {
  folder.create();
  const shortcut = newSocketFolder();
  const [path, realPath] = [join(shortcut, 'data', LOCK_NAME), join(folder.path, LOCK_NAME)];
  try {
    symlinkSync(folder.path, join(shortcut, 'data'));
    return await guardedBy(`${realPath}.guard`, async () => {
      if (await isListening(path)) return undefined;
      rmSync(realPath, { force: true });
      const lock = createServer((socket) => socket.destroy()).unref();
      await once(lock.listen(path), 'listening');
      return () => {
        rmSync(realPath, { force: true });
        lock.close();
      };
    });
  } catch (error) {
    throw new UsageError(
      `Cannot lock the data folder ${folder.path}: ${describeSystemError(error)}. Set --data-dir to one on a local disk.`,
    );
  } finally {
    rmSync(shortcut, { recursive: true, force: true });
  }
}

export function folderInUse(folder: DataFolder, advice: string): UsageError {
  const other = folder.findServer();
  const by = other ? `the server at ${other.url} (process ${other.pid})` : 'another Perigee process';
  return new UsageError(`The data folder ${folder.path} is in use by ${by}. ${advice}`);
}

/** Two that find the same dead socket must not both replace it. Only one can make a folder. */
async function guardedBy<T>(guard: string, work: () => Promise<T>): Promise<T | undefined> {
  const madeAt = statSync(guard, { throwIfNoEntry: false })?.mtimeMs;
  if (madeAt && Math.abs(Date.now() - madeAt) > GUARD_LIFETIME_MS)
    rmSync(guard, { recursive: true, force: true });
  try {
    mkdirSync(guard);
  } catch (error) {
    if (systemErrorCode(error) === 'EEXIST') return undefined;
    throw error;
  }
  return work().finally(() => rmSync(guard, { recursive: true, force: true }));
}
