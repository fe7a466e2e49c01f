// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work in a
// fresh clone. Plain JavaScript: it runs before there is a compiler.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const INSTALL_STAMP = 'node_modules/.perigee-installed';
const BUILD_STAMP = 'dist/.perigee-built';
const DECLARATIONS_STAMP = 'dist/.declarations-built';
const CONSOLE_STAMP = 'dist/.console-built';
const BUNDLER = 'node_modules/vite/bin/vite.js';
const NEST = 'node_modules/@nestjs/cli/bin/nest.js';

const SERVER_ROOTS = ['apps/cli', 'apps/server', 'libs'];
const SHARED_CONFIG = ['package.json', 'tsconfig.json'];
const NEST_CONFIG = ['nest-cli.json', 'tsconfig.build.json'];
/** The compiler's record of what it has emitted. It changes when someone runs `nest build` or `nest start` directly. */
const BUILD_INFO = 'dist/apps/server/.tsbuildinfo';

/** @param {string[]} files @returns {string} */
function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files.filter((one) => existsSync(one))) hash.update(file).update(readFileSync(file));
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
function buildIfChanged(stamp, inputs, build) {
  // Taken before the build, so that a file that is saved meanwhile is built the next time.
  const sources = fingerprint([...inputs, ...SHARED_CONFIG]);
  const state = () => sources + (stamp === BUILD_STAMP ? fingerprint([BUILD_INFO]) : '');
  if (isCurrent(stamp, state())) return;
  build();
  writeFileSync(stamp, state());
}

/**
 * An incremental build leaves the output of a source that was moved or deleted.
 * @param {string} folder Relative to `dist`. @returns {void}
 */
function removeStaleOutput(folder) {
  for (const entry of readdirSync(join('dist', folder), { withFileTypes: true })) {
    const path = join(folder, entry.name);
    const source = path.replace(/\.(?:d\.ts|(c?)js)$/, '.$1ts');
    if (entry.isDirectory()) removeStaleOutput(path);
    else if (source !== path && !existsSync(source)) rmSync(join('dist', path));
  }
  if (readdirSync(join('dist', folder)).length === 0) rmdirSync(join('dist', folder));
}

// npm's `prepare` script passes this flag, since npm has just installed the dependencies itself.
if (process.argv.includes('--build-only')) {
  if (!existsSync(NEST)) {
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

buildIfChanged(
  BUILD_STAMP,
  [...sourcesIn(SERVER_ROOTS), ...NEST_CONFIG, 'apps/server/tsconfig.app.json'],
  () => {
    run('Building', process.execPath, [NEST, 'build']);
    for (const root of SERVER_ROOTS) removeStaleOutput(root);
    chmodSync('dist/apps/cli/src/main.cjs', 0o755);
  },
);
buildIfChanged(
  DECLARATIONS_STAMP,
  [...sourcesIn(['libs/client']), ...NEST_CONFIG, 'libs/client/tsconfig.lib.json'],
  () => run("Building the client's declarations", process.execPath, [NEST, 'build', 'client']),
);
// Vitest sets NODE_ENV to `test`. Vite would then bundle React's development build, and the stamp would keep it.
process.env.NODE_ENV = 'production';
buildIfChanged(CONSOLE_STAMP, sourcesIn(['apps/console', 'libs/client', 'libs/engine/sql']), () =>
  run('Building the console', process.execPath, [BUNDLER, 'build', 'apps/console']),
);
