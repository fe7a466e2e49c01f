import { lstat, readdir, readlink, realpath } from 'node:fs/promises';

const OWNER_WRITES = 0o200;

/** Those of `paths` that a process has open for writing. Only Linux tells, and only of processes that we may look into. */
export async function findOpenForWriting(paths: readonly string[]): Promise<Set<string>> {
  const open = new Set<string>();
  if (paths.length === 0 || process.platform !== 'linux') return open;
  const byRealPath = new Map<string | undefined, string>();
  for (const path of paths) byRealPath.set(await realpath(path).catch(() => path), path);

  const check = async (link: string): Promise<void> => {
    const path = byRealPath.get(await readlink(link));
    // The link's own mode is that in which the file was opened.
    if (path !== undefined && (await lstat(link)).mode & OWNER_WRITES) open.add(path);
  };
  for (const pid of (await namesIn('/proc')).filter((name) => /^\d+$/.test(name))) {
    const descriptors = await namesIn(`/proc/${pid}/fd`);
    // A descriptor may be closed at any moment.
    await Promise.allSettled(descriptors.map((descriptor) => check(`/proc/${pid}/fd/${descriptor}`)));
  }
  return open;
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => []);
}
