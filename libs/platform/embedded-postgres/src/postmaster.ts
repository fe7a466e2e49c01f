// What Postgres's own `postmaster.pid` says of the process that has its folder.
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

/** Beside the socket, it says which folder that Postgres serves. A copy of a live folder has the original's pid file. */
const MARKER_NAME = 'serves';

const POLL_MS = 10;
const STOP_WAIT_MS = 30_000;

export function markSocketFolder(socketFolder: string, dataPath: string): void {
  writeFileSync(join(socketFolder, MARKER_NAME), identityOf(dataPath), { flag: 'wx' });
}

/** Nothing, if there is no pid file or it is another folder's. */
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

/** For the holder of the data folder's lock, to whom any Postgres in it is left over from a server that was killed. */
export async function stopOrphan(dataPath: string): Promise<void> {
  const deadline = performance.now() + STOP_WAIT_MS;
  let isAsked = false;
  for (let found; (found = readPostmaster(dataPath)) && mayBePostgres(found.pid); await sleep(POLL_MS)) {
    // Only its socket proves that the id is still its own.
    if (!isAsked && (await isAnswering(found)))
      isAsked = signal(found.pid, 'SIGCONT') && signal(found.pid, 'SIGINT');
    if (performance.now() > deadline)
      throw new UsageError(
        `The Postgres in ${dataPath} (process ${found.pid}) does not stop. End it, and start again.`,
      );
  }
  // After a reboot its id may be another process's, and Postgres would refuse to start.
  rmSync(join(dataPath, 'postmaster.pid'), { force: true });
}

function mayBePostgres(pid: number): boolean {
  if (!(pid > 1)) return false;
  if (process.platform !== 'linux') return signal(pid, 0);
  // Z is a process that has ended and that no one has reaped.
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
