import { once } from 'node:events';
import { chmodSync, mkdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { DataFolder } from './data-folder.js';
import { isListening, newSocketFolder } from './socket-folder.js';
import { describeSystemError, systemErrorCode } from './text-files.js';
import { UsageError } from './usage-error.js';

const LOCK_NAME = 'server.lock';

/** Taking the lock takes milliseconds, so a guard older than this was left by a killed process. */
const GUARD_LIFETIME_MS = 10_000;

/**
 * The lock is a listening Unix socket. Unlike a pid file, it is released when its process dies, and works across
 * containers.
 */
export interface FolderLock {
  /** Handles connections to the socket, which only the folder's owner can make. If it is unset, they are closed. */
  onConnection: ((socket: Socket) => void) | undefined;
  release(): void;
}

/** Locks the folder for this process. Undefined if another process holds the lock. */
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

/** Connects to the process that holds the folder's lock. Undefined if there is none. */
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

/**
 * Runs `work` under a mutex between processes, so that two cannot both replace the same dead socket. The mutex is a
 * directory, since `mkdir` is atomic.
 */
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
