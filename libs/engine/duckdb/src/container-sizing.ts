import type { Settings } from '#platform/config';
import type { CgroupLimits } from './cgroup-limits.js';

const MIB = 2 ** 20;

/** The memory that the process needs during a large upload, beside what DuckDB counts and the result cache. */
const NODE_BYTES = 384 * MIB;
/** The built-in Postgres's shared buffers and processes. */
const POSTGRES_BYTES = 64 * MIB;
/** DuckDB's own default share. The rest is for what it allocates without counting. */
const DUCKDB_SHARE = 0.8;
/** With less than this for each thread, DuckDB fails queries that it could have spilled. */
const BYTES_PER_THREAD_MIN = 128 * MIB;

/** On a machine with less memory, DuckDB's default of 80% leaves the rest of the server too little under the watchdog's ceiling of 90%. */
const SMALL_MACHINE_BYTES = 7 * 1024 * MIB;

type SizingSettings = Pick<Settings, 'memoryLimit' | 'threads' | 'cacheSize' | 'metadataUrl'>;

/** A member that is undefined keeps DuckDB's default. */
export interface Sizing {
  readonly memoryLimit: number | undefined;
  readonly threads: number | undefined;
  readonly warning: string | undefined;
}

/** DuckDB's memory and threads within a container's limits, or a small machine's. Undefined on a large machine with no tighter limit. */
export function sizeForContainer(
  settings: SizingSettings,
  container: CgroupLimits,
  machine: CgroupLimits,
): Sizing | undefined {
  const cores = Math.min(Math.ceil(container.cpus), machine.cpus);
  const reserved =
    NODE_BYTES + settings.cacheSize + (settings.metadataUrl === undefined ? POSTGRES_BYTES : 0);
  const isSmallMachine = settings.memoryLimit === undefined && machine.memoryBytes < SMALL_MACHINE_BYTES;
  if (container.memoryBytes >= machine.memoryBytes && !isSmallMachine) {
    if (container.cpus === Infinity) return undefined;
    return { memoryLimit: settings.memoryLimit, threads: settings.threads ?? cores, warning: undefined };
  }

  const [owner, memoryBytes] =
    container.memoryBytes < machine.memoryBytes
      ? ['container', container.memoryBytes]
      : ['machine', machine.memoryBytes];
  const room = memoryBytes - reserved;
  const share = Math.max(Math.floor((room * DUCKDB_SHARE) / MIB) * MIB, BYTES_PER_THREAD_MIN);
  const memoryLimit = settings.memoryLimit ?? share;
  const threads = settings.threads ?? Math.min(cores, Math.floor(share / BYTES_PER_THREAD_MIN));
  if (memoryLimit <= room) return { memoryLimit, threads, warning: undefined };

  const [subject, flags] =
    settings.memoryLimit === undefined
      ? ["DuckDB's least default", '--cache-size']
      : ['--memory-limit', '--memory-limit or --cache-size'];
  const warning =
    `${subject} of ${spell(memoryLimit)} and the ${spell(reserved)} that the rest of the server may need do not fit ` +
    `the ${owner}'s ${spell(memoryBytes)}, so the kernel may kill the server. Give it more memory, or lower ${flags}.`;
  return { memoryLimit, threads, warning };
}

function spell(bytes: number): string {
  return `${Math.round(bytes / MIB)} MiB`;
}
