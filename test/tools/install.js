// Installs other people's programs for the interop tests, the benchmarks and the checks, into `.tools`.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

/** Builds the Go program in `folder`, under the folder's name. */
export function buildGo(folder) {
  const name = folder.split('/').at(-1);
  const source = join(ROOT, folder);
  const files = readdirSync(source).map((file) => join(source, file));
  once(name, files, () =>
    run('go', ['build', '-buildvcs=false', '-o', join(GO_BIN, name), '.'], { cwd: source }),
  );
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
