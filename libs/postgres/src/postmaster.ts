// What Postgres's own `postmaster.pid` says of the process that has its folder.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isListening, UsageError } from '#config';

export interface Postmaster {
  readonly pid: number;
  readonly socketFolder: string;
  readonly isReady: boolean;
}

const POLL_MS = 10;
const STOP_WAIT_MS = 30_000;

export function readPostmaster(dataPath: string): Postmaster | undefined {
  const lines = readIfThere(join(dataPath, 'postmaster.pid'))?.split('\n');
  return (
    lines && { pid: Number(lines[0]), socketFolder: lines[4] ?? '', isReady: lines[7]?.trim() === 'ready' }
  );
}

export function isAnswering({ socketFolder }: Postmaster): Promise<boolean> {
  return isListening(join(socketFolder, '.s.PGSQL.5432'));
}

/** For the holder of the data folder's lock, to whom any Postgres in it is left over from a server that was killed. */
export async function stopOrphan(dataPath: string): Promise<void> {
  const deadline = performance.now() + STOP_WAIT_MS;
  for (let found, isAsked = false; (found = readPostmaster(dataPath)); await sleep(POLL_MS)) {
    if (!(await isAnswering(found))) {
      // After a reboot its id may be another process's, and Postgres would refuse to start.
      if (!mayBePostgres(found.pid)) return rmSync(join(dataPath, 'postmaster.pid'), { force: true });
    } else if (!isAsked && found.pid > 1) {
      isAsked = true;
      signal(found.pid, 'SIGINT');
    }
    if (performance.now() > deadline)
      throw new UsageError(
        `The Postgres in ${dataPath} (process ${found.pid}) does not stop. End it, and start again.`,
      );
  }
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
