#!/usr/bin/env node
// CommonJS on purpose. Each running query holds one of libuv's threads, their number is fixed at the pool's
// first use, and merely loading an ES module uses the pool.

/** Enough for the default limits. Statements take turns on all threads, and each thread keeps memory of its own. */
const USUAL_POOL_THREADS = 48;
const LARGE_POOL_THREADS = 128;

/** Each thread's cache in DuckDB's allocator otherwise fills to most of a megabyte. Leaving sizes out of it costs time. */
const DUCKDB_MALLOC_OPTIONS = 'tcache_nslots_large:2,tcache_nslots_small_min:4,tcache_nslots_small_max:20';

/** The settings are read only later, so this errs towards yes. */
function mayRunMoreAtOnce(): boolean {
  const names = [...process.argv, ...Object.keys(process.env)].join(' ');
  return (
    /max.concurrent|(?<!thread)pool.size/i.test(names) ||
    process.getBuiltinModule('node:fs').existsSync('.env')
  );
}

/** A preloaded module or a wrapper runs before this file, and Windows hides our variables from libuv. */
function isTooLateToSizePool(): boolean {
  const options = [...process.execArgv, process.env.NODE_OPTIONS ?? ''].join(' ');
  const preloads = /(^|\s)(-r|--(require|import|(experimental-)?loader|experimental-default-type))\b/;
  return preloads.test(options) || require.main !== module || process.platform === 'win32';
}

function runAgainInChild(): void {
  const { fork } = process.getBuiltinModule('node:child_process');
  // Should this process be killed, the child sees its channel close and stops too.
  const child = fork(__filename, process.argv.slice(2), { stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  child.on('exit', (code) => process.exit(code ?? 1));
}

const isServing = process.argv[2] === 'serve';
const poolThreads = mayRunMoreAtOnce() ? LARGE_POOL_THREADS : USUAL_POOL_THREADS;
const needsThreads = isServing && !(Number(process.env.UV_THREADPOOL_SIZE) >= poolThreads);
if (needsThreads) process.env.UV_THREADPOOL_SIZE = String(poolThreads);
if (isServing) process.env.DUCKDB_JE_MALLOC_CONF ??= DUCKDB_MALLOC_OPTIONS;

if (needsThreads && isTooLateToSizePool()) runAgainInChild();
else void import('./cli.js').then(({ main }) => main(process.argv.slice(2)));
