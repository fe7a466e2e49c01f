import { once } from 'node:events';
import { chmodSync, mkdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { DataFolder } from './data-folder.js';
import { isListening, newSocketFolder } from './socket-folder.js';
import { describeSystemError, systemErrorCode } from './text-files.js';
import { UsageError } from './usage-error.js';

const LOCK_NAME = 'server.lock';

/** Taking the lock lasts milliseconds, so an older guard is that of a process that was killed. */
const GUARD_LIFETIME_MS = 10_000;

/** The lock is a listening socket: unlike a process id, it ends with its process, and shows across containers. */
export interface FolderLock {
  /** Takes each connection to that socket, which only the folder's owner can make. Without it they are closed. */
  onConnection: ((socket: Socket) => void) | undefined;
  release(): void;
}

/** Takes the folder for this process. Undefined if another has it. */
export async function lockFolder(folder: DataFolder): Promise<FolderLock | undefined> {
  folder.create();
  const realPath = join(folder.path, LOCK_NAME);
  return withShortPath(folder, (path) =>
    guardedBy(`${realPath}.guard`, async () => {
      if (await isListening(path)) return undefined;
      rmSync(realPath, { force: true });
      const server = createServer((socket) =>
        lock.onConnection ? lock.onConnection(socket) : socket.destroy(),
      ).unref();
      const lock: FolderLock = {
        onConnection: undefined,
        release(): void {
          rmSync(realPath, { force: true });
          server.close();
        },
      };
      await once(server.listen(path), 'listening');
      chmodSync(realPath, 0o600);
      return lock;
    }).catch((error: unknown) => {
      throw new UsageError(
        `Cannot lock the data folder ${folder.path}: ${describeSystemError(error)}. Set --data-dir to one on a local disk.`,
      );
    }),
  );
}

/** A connection to the process that has the folder. Undefined if none has. */
export function connectToLockHolder(folder: DataFolder): Promise<Socket | undefined> {
  return withShortPath(folder, (path) => {
    const socket = connect(path);
    return once(socket, 'connect').then(
      () => socket,
      () => undefined,
    );
  });
}

/** A socket's path must be short, so the lock is reached through a link. */
async function withShortPath<T>(folder: DataFolder, use: (path: string) => Promise<T>): Promise<T> {
  const shortcut = newSocketFolder();
  try {
    symlinkSync(folder.path, join(shortcut, 'data'));
    return await use(join(shortcut, 'data', LOCK_NAME));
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
