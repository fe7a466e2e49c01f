import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { newFolder } from '../../../../test/support/folders.js';
import { readCgroupLimits } from './cgroup-limits.js';

const GIB = 2 ** 30;
const NO_LIMITS = { memoryBytes: Infinity, cpus: Infinity };
const V1_UNLIMITED = '9223372036854771712';

const v2Mount = (at = '/sys/fs/cgroup', top = '/') =>
  `30 23 0:26 ${top} ${at} rw shared:4 - cgroup2 cgroup2 rw`;
const v1Mount = (controllers: string, top = '/') =>
  `33 32 0:30 ${top} /sys/fs/cgroup/${controllers} rw - cgroup cgroup rw,${controllers}`;

/** The names in `files` start at /sys/fs/cgroup. */
function limitsOf(groups: string[], mounts: string[], files: Record<string, string | number>) {
  const root = newFolder();
  const write = (name: string, text: string | number) => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), `${text}\n`);
  };
  write('proc/self/cgroup', groups.join('\n'));
  write('proc/self/mountinfo', ['23 1 8:1 / / rw - ext4 /dev/sda1 rw', ...mounts].join('\n'));
  for (const [name, text] of Object.entries(files)) write(`sys/fs/cgroup/${name}`, text);
  return readCgroupLimits(root);
}

describe('cgroups v2', () => {
  it("reads a container's own group, with a fraction of a CPU", () => {
    const files = { 'memory.max': GIB, 'memory.high': 'max', 'cpu.max': '150000 100000' };
    expect(limitsOf(['0::/'], [v2Mount()], files)).toEqual({ memoryBytes: GIB, cpus: 1.5 });
  });

  it('takes the tightest limit from the service up, and none of its neighbours', () => {
    const files = {
      'db.slice/memory.max': 2 * GIB,
      'db.slice/cpu.max': '400000 100000',
      'db.slice/perigee.service/memory.max': 8 * GIB,
      'db.slice/perigee.service/cpu.max': '25000 50000',
      'db.slice/other.service/memory.max': GIB,
    };
    expect(limitsOf(['0::/db.slice/perigee.service'], [v2Mount()], files)).toEqual({
      memoryBytes: 2 * GIB,
      cpus: 0.5,
    });
  });

  it('counts memory.high as a limit', () => {
    const files = { 'memory.max': 2 * GIB, 'memory.high': GIB };
    expect(limitsOf(['0::/'], [v2Mount()], files).memoryBytes).toBe(GIB);
  });

  it('finds no limit in max', () => {
    expect(limitsOf(['0::/'], [v2Mount()], { 'memory.max': 'max', 'cpu.max': 'max 100000' })).toEqual(
      NO_LIMITS,
    );
  });

  it('follows names with colons and spaces', () => {
    const mount = v2Mount(String.raw`/sys/fs/cgroup/my\040groups`);
    expect(limitsOf(['0::/pod:cri:1'], [mount], { 'my groups/pod:cri:1/memory.max': GIB }).memoryBytes).toBe(
      GIB,
    );
  });

  it.each([
    ['/../moved', '/'],
    ['/ours', '/theirs'],
  ])('ignores the mount when the group is %s and the mount starts at %s', (group, top) => {
    expect(limitsOf([`0::${group}`], [v2Mount('/sys/fs/cgroup', top)], { 'memory.max': GIB })).toEqual(
      NO_LIMITS,
    );
  });
});

describe('cgroups v1', () => {
  it("reads a container whose mounts start at the container's group", () => {
    const groups = ['5:cpuset:/other', '4:memory:/docker/abc', '2:cpu,cpuacct:/docker/abc'];
    const mounts = [
      v1Mount('cpuset'),
      v1Mount('memory', '/docker/abc'),
      v1Mount('cpu,cpuacct', '/docker/abc'),
    ];
    const files = {
      'memory/memory.limit_in_bytes': GIB,
      'cpu,cpuacct/cpu.cfs_quota_us': 250_000,
      'cpu,cpuacct/cpu.cfs_period_us': 100_000,
    };
    expect(limitsOf(groups, mounts, files)).toEqual({ memoryBytes: GIB, cpus: 2.5 });
  });

  it('finds no limit in -1 or in the largest size', () => {
    const files = {
      'memory/memory.limit_in_bytes': V1_UNLIMITED,
      'cpu/cpu.cfs_quota_us': -1,
      'cpu/cpu.cfs_period_us': 100_000,
    };
    expect(limitsOf(['4:memory:/', '1:cpu:/'], [v1Mount('memory'), v1Mount('cpu')], files)).toEqual(
      NO_LIMITS,
    );
  });

  it('reads each controller from the version that has it, and from the groups above', () => {
    const mounts = [v1Mount('memory'), v2Mount('/sys/fs/cgroup/unified')];
    const files = {
      'memory/pod/memory.limit_in_bytes': GIB,
      'memory/pod/app/memory.limit_in_bytes': V1_UNLIMITED,
      'unified/app/cpu.max': '200000 100000',
    };
    expect(limitsOf(['4:memory:/pod/app', '0::/app'], mounts, files)).toEqual({ memoryBytes: GIB, cpus: 2 });
  });
});

it('finds no limit without cgroups, or in files that make no sense', () => {
  expect(readCgroupLimits(newFolder())).toEqual(NO_LIMITS);
  const files = { 'memory.max': '', 'memory.high': 'lots', 'cpu.max': '100000 0' };
  expect(limitsOf(['nonsense', '0::/'], ['nonsense', v2Mount()], files)).toEqual(NO_LIMITS);
});
