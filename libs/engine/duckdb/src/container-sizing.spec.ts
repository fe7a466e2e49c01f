import duckdb from '@duckdb/node-bindings';
import { expect, it, onTestFinished } from 'vitest';
import { createLogger } from '#platform/common';
import { loadSettings } from '#platform/config';
import { newFolder } from '../../../../test/support/folders.js';
import { sizeForContainer } from './container-sizing.js';
import { openDatabase } from './open-database.js';
import { readStrings } from './read-strings.js';

const MIB = 2 ** 20;
const MACHINE = { memoryBytes: 65_536 * MIB, cpus: 16 };

const settingsOf = (...flags: string[]) => loadSettings([`--data-dir=${newFolder()}`, ...flags], []).settings;
const sized = (mebibytes: number, cpus: number, ...flags: string[]) =>
  sizeForContainer(settingsOf(...flags), { memoryBytes: mebibytes * MIB, cpus }, MACHINE);

it.each([Infinity, 100_000])('leaves a machine alone under a limit of %d MiB', (mebibytes) => {
  expect(sized(mebibytes, Infinity, '--memory-limit=1TB')).toBeUndefined();
});

it.each([
  [1024, 256, 2],
  [2048, 1075, 8],
  [8192, 5990, 16],
])('gives DuckDB, of %i MiB, %i MiB and %i threads', (mebibytes, share, threads) => {
  expect(sized(mebibytes, Infinity)).toEqual({ memoryLimit: share * MIB, threads });
});

it('treats a small machine like a container, unless --memory-limit is given', () => {
  const [none, small] = [
    { memoryBytes: Infinity, cpus: Infinity },
    { memoryBytes: 2048 * MIB, cpus: 2 },
  ];
  expect(sizeForContainer(settingsOf(), none, small)).toEqual({ memoryLimit: 1075 * MIB, threads: 2 });
  expect(sizeForContainer(settingsOf('--memory-limit=1GB'), none, small)).toBeUndefined();
});

it('gives DuckDB the room of a cache or a Postgres that is not there', () => {
  expect(sized(1024, 2, '--cache-size=0')?.memoryLimit).toBe(460 * MIB);
  const elsewhere = { ...settingsOf(), metadataUrl: 'postgres://localhost/perigee' };
  expect(sizeForContainer(elsewhere, { memoryBytes: 1024 * MIB, cpus: 2 }, MACHINE)?.memoryLimit).toBe(
    307 * MIB,
  );
});

it.each([
  [0.25, 1],
  [2.5, 3],
  [64, 16],
])('runs a quota of %d CPUs on %i threads', (cpus, threads) => {
  expect(sized(Infinity, cpus)).toEqual({ memoryLimit: undefined, threads });
  expect(sized(8192, cpus)?.threads).toBe(threads);
});

it('keeps explicit flags, and warns of a --memory-limit that cannot fit', () => {
  expect(sized(Infinity, 1, '--memory-limit=1GiB', '--threads=9')).toEqual({
    memoryLimit: 1024 * MIB,
    threads: 9,
  });
  expect(sized(1024, 1, '--memory-limit=320MiB', '--threads=9')).toEqual({
    memoryLimit: 320 * MIB,
    threads: 9,
  });
  expect(sized(1024, 1, '--memory-limit=321MiB')).toEqual({
    memoryLimit: 321 * MIB,
    threads: 1,
    warning: expect.stringMatching(/^--memory-limit of 321 MiB and the 704 MiB .* container's 1024 MiB/),
  });
});

it('still starts in a container that is too small, and says so', () => {
  expect(sized(512, 4)).toEqual({
    memoryLimit: 128 * MIB,
    threads: 1,
    warning: expect.stringContaining('Give it more memory, or lower --cache-size.'),
  });
});

it('opens DuckDB with what it chose, and logs that', async () => {
  const logs: unknown[] = [];
  const logger = createLogger('info', { write: (line) => void logs.push(JSON.parse(line)) });
  const container = { memoryBytes: 512 * MIB, cpus: 0.5 };
  const database = await openDatabase(settingsOf(), newFolder(), logger, container);
  const connection = await duckdb.connect(database);
  onTestFinished(() => {
    duckdb.disconnect_sync(connection);
    duckdb.close_sync(database);
  });
  const sql = "SELECT current_setting('memory_limit') || ', ' || current_setting('threads')";
  expect(readStrings(await duckdb.query(connection, sql))).toEqual(['128.0 MiB, 1']);
  expect(logs).toMatchObject([
    { level: 'info', container, memoryLimit: 128 * MIB, threads: 1 },
    { level: 'warn', msg: expect.stringContaining('the kernel may kill the server') },
  ]);
});
