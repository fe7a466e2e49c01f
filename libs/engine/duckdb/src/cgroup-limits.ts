// DuckDB and Node 20 each read only the process's own group, and miss a limit on one above it, such as a systemd
// slice or a Kubernetes pod. Node 20 reads no CPU quota at all.
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';

/** Infinity stands for no limit. */
export interface CgroupLimits {
  readonly memoryBytes: number;
  /** May be a fraction. */
  readonly cpus: number;
}

/** The tightest limits of this process's groups and those above them, in cgroups v1 or v2. */
export function readCgroupLimits(root: string = '/'): CgroupLimits {
  const memory = foldersOf(root, 'memory').flatMap((folder) =>
    // Past `memory.high` the kernel slows the group to a crawl, so that is a limit as well.
    ['memory.max', 'memory.high', 'memory.limit_in_bytes'].map((name) => Number(read(folder, name))),
  );
  return { memoryBytes: tightest(memory), cpus: tightest(foldersOf(root, 'cpu').map(cpusOf)) };
}

function cpusOf(folder: string): number {
  const [quota, period] = read(folder, 'cpu.max')?.split(' ') ?? [
    read(folder, 'cpu.cfs_quota_us'),
    read(folder, 'cpu.cfs_period_us'),
  ];
  return Number(quota) / Number(period);
}

/** No limit is written as `max`, as -1, or as a number just short of 2^63. */
function tightest(values: readonly number[]): number {
  return Math.min(...values.filter((value) => value > 0 && value <= Number.MAX_SAFE_INTEGER));
}

/** The folders of the process's group and of its ancestors, as far up as they are mounted. */
function foldersOf(root: string, controller: string): string[] {
  const groups = lines(root, 'cgroup').map((line) => {
    const [, controllers = '', ...path] = line.split(':');
    return { controllers: controllers.split(','), path: path.join(':') };
  });
  // Where both versions are mounted, a controller belongs to v2 only if no v1 hierarchy has it.
  const v1 = groups.find(({ controllers }) => controllers.includes(controller));
  const group = v1 ?? groups.find(({ controllers }) => controllers[0] === '');
  if (!group) return [];

  return lines(root, 'mountinfo').flatMap((line) => {
    const [place = '', fileSystem = ''] = line.split(' - ');
    const [type, , options = ''] = fileSystem.split(' ');
    if (!(v1 ? type === 'cgroup' && options.split(',').includes(controller) : type === 'cgroup2')) return [];
    const [top = '', mountPoint = ''] = place.split(' ').slice(3).map(unescape);
    const steps = stepsDown(top, group.path);
    if (!steps) return [];
    return Array.from({ length: steps.length + 1 }, (_, depth) =>
      join(root, mountPoint, ...steps.slice(0, depth)),
    );
  });
}

/** A container's mount often starts at its own group. Empty if `path` lies outside the mount. */
function stepsDown(top: string, path: string): string[] | undefined {
  // In a cgroup namespace, `..` leads to groups that are not ours.
  if ([top, path].some((each) => each.split('/').includes('..'))) return undefined;
  const steps = posix.relative(top, path).split('/').filter(Boolean);
  return steps[0] === '..' ? undefined : steps;
}

/** The table of mounts writes a space or a backslash in octal. */
function unescape(field: string): string {
  return field.replaceAll(/\\([0-7]{3})/g, (_, octal: string) => String.fromCodePoint(parseInt(octal, 8)));
}

function lines(root: string, name: string): string[] {
  return read(root, `proc/self/${name}`)?.split('\n').filter(Boolean) ?? [];
}

/** Most of these files are missing on any one system, and a sandbox may hide the rest. */
function read(folder: string, name: string): string | undefined {
  try {
    return readFileSync(join(folder, name), 'utf8').trim();
  } catch {
    return undefined;
  }
}
