#!/usr/bin/env node
// CommonJS on purpose. Each running query holds one of libuv's threads, their number is fixed at the pool's
// first use, and merely loading an ES module uses the pool.

const POOL_THREADS = 128;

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

const needsThreads = process.argv[2] === 'serve' && !(Number(process.env.UV_THREADPOOL_SIZE) >= POOL_THREADS);
if (needsThreads) process.env.UV_THREADPOOL_SIZE = String(POOL_THREADS);

if (needsThreads && isTooLateToSizePool()) runAgainInChild();
else void import('./cli.js').then(({ main }) => main(process.argv.slice(2)));
