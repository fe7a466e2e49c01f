// Installs other people's programs for the interop tests, the benchmarks and the checks, into `.tools`.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const TOOLS = join(ROOT, '.tools');
export const PYTHON = join(TOOLS, 'venv', 'bin', 'python');
export const GO_BIN = join(TOOLS, 'bin');

export function run(command, args, options = {}) {
  try {
    execFileSync(command, args, { cwd: ROOT, stdio: ['ignore', 2, 2], ...options });
  } catch (error) {
    if (error.code === 'ENOENT')
      throw new Error(`${command} is needed, and is not on the PATH.`, { cause: error });
    throw error;
  }
}

/** Runs `install` unless it already has for these very files. */
export function once(name, files, install) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(readFileSync(file));
  const [stamp, digest] = [join(TOOLS, `${name}.installed`), hash.digest('hex')];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  console.error(`Installing ${name}…`);
  mkdirSync(TOOLS, { recursive: true });
  install();
  writeFileSync(stamp, digest);
}

export function installPython() {
  const requirements = join(ROOT, 'test/tools/requirements.txt');
  once('python', [requirements], () => {
    run('python3', ['-m', 'venv', join(TOOLS, 'venv')]);
    run(PYTHON, ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '-r', requirements]);
  });
}

/** Installs the dependencies of a `package.json` into `.tools/<name>`, and returns that folder. */
export function installPackages(name, manifest) {
  const folder = join(TOOLS, name);
  once(name, [join(ROOT, manifest)], () => {
    mkdirSync(folder, { recursive: true });
    copyFileSync(join(ROOT, manifest), join(folder, 'package.json'));
    run('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund', '--no-package-lock'], {
      cwd: folder,
    });
  });
  return folder;
}

/** The last commit of each release whose stored data must open. */
export const RELEASES = ['b19c0c3'];

/** Builds a release from this repository's history, with the dependencies that it had. Returns its command. */
export function installRelease(commit) {
  const folder = join(TOOLS, `release-${commit}`);
  once(`release-${commit}`, [], () => {
    mkdirSync(folder, { recursive: true });
    run('git', ['archive', `--output=${folder}.tar`, commit]);
    run('tar', ['-xf', `${folder}.tar`, '-C', folder]);
    run(process.execPath, ['scripts/setup.js'], { cwd: folder });
  });
  return join(folder, 'dist/apps/cli/src/main.cjs');
}

let hasAptLists = false;

/** Once in a process, and only for root. */
export function updateAptLists() {
  if (!hasAptLists && process.getuid?.() === 0) run('apt-get', ['update', '-qq']);
  hasAptLists = true;
}

/** Returns the path of the first of `programs` that is on the PATH, after installing Debian's `packages` if none is. */
export function installDebian(programs, packages, advice = '') {
  const find = () =>
    process.env.PATH.split(delimiter)
      .flatMap((folder) => programs.map((name) => join(folder, name)))
      .find((path) => existsSync(path));
  if (find()) return find();
  if (process.getuid?.() !== 0) throw new Error(`${programs[0]} is needed. Put it on the PATH${advice}.`);
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  updateAptLists();
  run('apt-get', ['install', '-qq', '--no-install-recommends', ...packages], { env });
  return find();
}

export function installChromium() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  return (
    process.env.CHROMIUM ??
    installDebian(names, ['chromium', 'fonts-dejavu-core'], ', or its path in CHROMIUM')
  );
}

/** Chromium, with Playwright and axe. Returns Chromium's path. */
export function installBrowser() {
  installPackages('browser', 'test/interop/console/tools/package.json');
  return installChromium();
}

export function installRedis() {
  return installDebian(['redis-server'], ['redis-server']);
}

/** Unoptimised, they and their libraries compile in half the time. `.ci/run` vets with the same, to share Go's cache. */
const GO_FLAGS = ['-buildvcs=false', '-gcflags=all=-N -l -dwarf=false'];

/** Builds the Go program in `folder`, under the folder's name. */
export function buildGo(folder) {
  const name = folder.split('/').at(-1);
  const source = join(ROOT, folder);
  const files = readdirSync(source).map((file) => join(source, file));
  once(name, files, () => run('go', ['build', ...GO_FLAGS, '-o', join(GO_BIN, name), '.'], { cwd: source }));
}

/** The newest that we could install, and the major version before it. */
export const JDBC_VERSIONS = ['18.3.0', '17.0.0'];

export const jdbcJar = (version) => join(TOOLS, `flight-sql-jdbc-driver-${version}.jar`);

export function installJdbc() {
  for (const version of JDBC_VERSIONS.filter((one) => !existsSync(jdbcJar(one)))) {
    const artifact = `-Dartifact=org.apache.arrow:flight-sql-jdbc-driver:${version}`;
    run('mvn', ['--batch-mode', '--quiet', 'dependency:copy', artifact, `-DoutputDirectory=${TOOLS}`]);
  }
}

export function installLunactl() {
  run('go', ['install', 'github.com/flowerinthenight/lunactl@v0.3.2'], {
    env: { ...process.env, GOBIN: GO_BIN },
  });
}

/** The clients and stores of the interop tests, but for those in Python and Go. */
export function installClients() {
  installJdbc();
  installPackages('dashboards', 'test/interop/dashboards/clients/package.json');
  // The extension is published on npm for Haybarn, a distribution of DuckDB.
  installPackages('airport', 'test/interop/airport/client/package.json');
  installPackages('azurite', 'test/interop/storage/azurite/package.json');
  installBrowser();
  installRedis();
  for (const commit of RELEASES) installRelease(commit);
}

export function buildGoClients() {
  buildGo('test/interop/luna-reader');
  buildGo('test/interop/go-sql');
}
