import { once } from 'node:events';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DataFolder } from './data-folder.js';
import { describeSystemError, systemErrorCode } from './text-files.js';
import { UsageError } from './usage-error.js';

const LOCK_NAME = 'server.lock';

/** A socket's whole path may take 103 bytes on macOS. */
const SOCKET_ROOT_BYTES_MAX = 60;

/** A new private folder whose path is short enough for sockets. */
export function newSocketFolder(): string {
  return mkdtempSync(
    join(Buffer.byteLength(tmpdir()) <= SOCKET_ROOT_BYTES_MAX ? tmpdir() : '/tmp', 'perigee-'),
  );
}

export async function isListening(socketPath: string): Promise<boolean> {
  const probe = connect(socketPath);
  return once(probe, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => probe.destroy());
}

/**
 * Takes the folder for this process, and returns the function that gives it back; nothing if another has it. The lock
 * is a listening socket: unlike a process id, it ends with its process, and shows across containers.
 */
export async function lockFolder(folder: DataFolder): Promise<(() => void) | undefined> {
  folder.create();
  const shortcut = newSocketFolder();
  const [path, realPath] = [join(shortcut, 'data', LOCK_NAME), join(folder.path, LOCK_NAME)];
  const lock = createServer((socket) => socket.destroy()).unref();
  const listen = (): Promise<boolean> =>
    once(lock.listen(path), 'listening').then(
      () => true,
      (error: unknown) => (systemErrorCode(error) === 'EADDRINUSE' ? false : Promise.reject(error as Error)),
    );
  try {
    symlinkSync(folder.path, join(shortcut, 'data'));
    if (!(await listen())) {
      if (await isListening(path)) return undefined;
      rmSync(realPath, { force: true });
      if (!(await listen())) return undefined;
    }
  } catch (error) {
    throw new UsageError(
      `Cannot lock the data folder ${folder.path}: ${describeSystemError(error)}. Set --data-dir to one on a local disk.`,
    );
  } finally {
    rmSync(shortcut, { recursive: true, force: true });
  }
  return () => {
    rmSync(realPath, { force: true });
    lock.close();
  };
}

export function folderInUse(folder: DataFolder, advice: string): UsageError {
  const other = folder.findServer();
  const by = other ? `the server at ${other.url} (process ${other.pid})` : 'another Perigee process';
  return new UsageError(`The data folder ${folder.path} is in use by ${by}. ${advice}`);
}
