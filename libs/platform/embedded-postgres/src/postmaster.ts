// Reads `postmaster.pid`, to find or stop the Postgres process that is using a data directory.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { identityOf, isListening, UsageError } from '#platform/config';

export const SOCKET_NAME = '.s.PGSQL.5432';

export interface Postmaster {
  readonly pid: number;
  readonly socketFolder: string;
  readonly isReady: boolean;
}

/**
 * A file beside the socket that identifies the data directory being served. It is needed because a copy of a live
 * folder has the original's pid file.
 */
const MARKER_NAME = 'serves';

const POLL_MS = 10;
const STOP_WAIT_MS = 30_000;

export function markSocketFolder(socketFolder: string, dataPath: string): void {
  writeFileSync(join(socketFolder, MARKER_NAME), identityOf(dataPath), { flag: 'wx' });
}

/** Undefined if there is no pid file, or if it was copied from another folder. */
export function readPostmaster(dataPath: string): Postmaster | undefined {
  const lines = readIfThere(join(dataPath, 'postmaster.pid'))?.split('\n');
  if (!lines) return undefined;
  const socketFolder = lines[4] ?? '';
  const served = readIfThere(join(socketFolder, MARKER_NAME));
  if (served !== undefined && served !== identityOf(dataPath)) return undefined;
  return { pid: Number(lines[0]), socketFolder, isReady: lines[7]?.trim() === 'ready' };
}

export function isAnswering({ socketFolder }: Postmaster): Promise<boolean> {
  return isListening(join(socketFolder, SOCKET_NAME));
}

/**
 * Stops a Postgres left behind by a killed server. The caller must hold the data folder's lock, which proves that it
 * is an orphan.
 */
export async function stopOrphan(dataPath: string): Promise<void> {
  const deadline = performance.now() + STOP_WAIT_MS;
  let isAsked = false;
  for (let found; (found = readPostmaster(dataPath)) && mayBePostgres(found.pid); await sleep(POLL_MS)) {
    // Signal it only if its socket answers, which proves that the pid has not been reused.
    if (!isAsked && (await isAnswering(found)))
      isAsked = signal(found.pid, 'SIGCONT') && signal(found.pid, 'SIGINT');
    if (performance.now() > deadline)
      throw new UsageError(
        `The Postgres in ${dataPath} (process ${found.pid}) does not stop. End it, and start again.`,
      );
  }
  // After a reboot the pid may belong to another process, and Postgres would then refuse to start.
  rmSync(join(dataPath, 'postmaster.pid'), { force: true });
}

function mayBePostgres(pid: number): boolean {
  if (!(pid > 1)) return false;
  if (process.platform !== 'linux') return signal(pid, 0);
  // State Z is a zombie: a process that has exited but has not been reaped.
  return /^\d+ \(postgres\) [^Z]/.test(readIfThere(`/proc/${pid}/stat`) ?? '');
}

function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}
