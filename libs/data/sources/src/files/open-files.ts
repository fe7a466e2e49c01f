import { readlinkSync } from 'node:fs';
import { lstat, readdir, readlink, realpath } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { LocalFile } from './local-files.js';

/** For each open file, its descriptor links under /proc. */
type Descriptors = ReadonlyMap<string, readonly string[]>;

const OWNER_WRITES = 0o200;

/** File times come from a coarser clock than `Date.now()`. */
const CLOCK_MARGIN_MS = 100;
const SCAN_MAX_AGE_MS = 5000;
const LINKS_PER_TURN = 200;

let lastScan: { readonly startedAt: number; readonly found: Promise<Descriptors> } | undefined;

/**
 * The paths that some process has open for writing. This works only on Linux, and only for processes that
 * this one may inspect.
 */
export async function findOpenForWriting(files: readonly LocalFile[]): Promise<Set<string>> {
  const open = new Set<string>();
  if (files.length === 0 || process.platform !== 'linux') return open;
  const descriptors = await scanSince(files.reduce((last, { changedAt }) => Math.max(last, changedAt), 0));
  for (const { path } of files) {
    const real = await realpath(path).catch(() => path);
    for (const link of descriptors.get(real) ?? []) if (await writesTo(link, real)) open.add(path);
  }
  return open;
}

/**
 * A scan is slow, so sources share one. Any scan that began after a file's last change has seen its writer.
 */
function scanSince(time: number): Promise<Descriptors> {
  const now = Date.now();
  if (!lastScan || lastScan.startedAt < Math.max(time + CLOCK_MARGIN_MS, now - SCAN_MAX_AGE_MS))
    lastScan = { startedAt: now, found: scan() };
  return lastScan.found;
}

async function scan(): Promise<Descriptors> {
  const found = new Map<string, string[]>();
  for (const pid of (await namesIn('/proc')).filter((name) => /^\d+$/.test(name))) {
    for (const [at, descriptor] of (await namesIn(`/proc/${pid}/fd`)).entries()) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const target = targetOf(link);
      if (target?.startsWith('/') && !found.get(target)?.push(link)) found.set(target, [link]);
      if ((at + 1) % LINKS_PER_TURN === 0) await nextTurn();
    }
  }
  return found;
}

/**
 * Synchronous, since the kernel answers from memory. With a promise per descriptor, thousands of sockets
 * would queue ahead of queries in the thread pool, and leave megabytes of garbage for the next full
 * collection.
 */
function targetOf(link: string): string | undefined {
  try {
    return readlinkSync(link);
  } catch {
    // A descriptor may be closed at any moment.
    return undefined;
  }
}

/** The mode of the link itself shows how the file was opened. */
function writesTo(link: string, path: string): Promise<boolean> {
  return Promise.all([readlink(link), lstat(link)]).then(
    ([target, { mode }]) => target === path && (mode & OWNER_WRITES) !== 0,
    () => false,
  );
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => []);
}
