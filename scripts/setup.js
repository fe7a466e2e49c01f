// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a
// fresh clone. Plain JavaScript: it runs before there is a compiler.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const INSTALL_STAMP = 'node_modules/.perigee-installed';
const BUILD_STAMP = 'dist/.perigee-built';
const CONSOLE_STAMP = 'dist/.console-built';
const BUNDLER = 'node_modules/vite/bin/vite.js';
const TRANSPILE = 'scripts/transpile.js';

/** @param {string[]} files @returns {string} */
function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

/** @param {string} stamp @param {string} expected @returns {boolean} */
function isCurrent(stamp, expected) {
  return existsSync(stamp) && readFileSync(stamp, 'utf8') === expected;
}

/** @param {string} task @param {string} command @param {string[]} args @returns {void} */
function run(task, command, args) {
  console.error(`${task}…`);
  // Output goes to standard error, which keeps `npm pack --json` and piped results clean.
  const { status, error } = spawnSync(command, args, {
    stdio: ['ignore', 2, 2],
    shell: command === 'npm' && process.platform === 'win32',
  });
  if (status === 0) return;
  console.error(`${task} failed${error ? `: ${error.message}` : '.'}`);
  process.exit(1);
}

/** @param {string[]} roots @returns {string[]} */
function sourcesIn(roots) {
  return roots
    .flatMap((root) => readdirSync(root, { recursive: true, encoding: 'utf8' }).map((at) => join(root, at)))
    .filter((file) => /\.(?:c?ts|tsx|css|html|svg)$/.test(file) && !file.endsWith('.spec.ts'))
    .toSorted((a, b) => (a < b ? -1 : 1));
}

/** @param {string} stamp @param {string[]} inputs @param {() => void} build @returns {void} */
function buildOnce(stamp, inputs, build) {
  const sources = fingerprint([...inputs, 'package.json', 'tsconfig.json']);
  if (isCurrent(stamp, sources)) return;
  build();
  writeFileSync(stamp, sources);
}

// With this flag npm calls us at the end of an install of its own.
if (process.argv.includes('--build-only')) {
  if (!existsSync(BUNDLER)) {
    console.error('Not building: the development dependencies are not installed.');
    process.exit(0);
  }
  if (process.env.npm_command === 'ci' || process.env.npm_command === 'install') markInstalled();
} else if (!isCurrent(INSTALL_STAMP, fingerprint(['package-lock.json']))) {
  run('Installing dependencies', 'npm', [
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--loglevel=error',
  ]);
  markInstalled();
}

/** @returns {void} */
function markInstalled() {
  if (existsSync('package-lock.json')) writeFileSync(INSTALL_STAMP, fingerprint(['package-lock.json']));
}

buildOnce(BUILD_STAMP, [...sourcesIn(['apps/cli', 'apps/server', 'libs']), TRANSPILE], () => {
  run('Building', process.execPath, [TRANSPILE]);
  chmodSync('dist/apps/cli/src/main.cjs', 0o755);
});
// Under Vitest's value, Vite would bundle React's development build, and the stamp would keep that.
process.env.NODE_ENV = 'production';
buildOnce(CONSOLE_STAMP, sourcesIn(['apps/console', 'libs/client', 'libs/engine/sql']), () =>
  run('Building the console', process.execPath, [BUNDLER, 'build', 'apps/console']),
);
