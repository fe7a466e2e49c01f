import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, expect, it } from 'vitest';
import { newFolder, ROOT, VEGA } from '../support/folders.js';
import { launch, onceReady, run } from '../support/processes.js';
import { isolatedFlags } from '../support/server.js';
import { closeBrowser, visit } from './console/visit.js';

afterAll(closeBrowser);

async function succeed(cwd: string, command: string, ...args: string[]) {
  const { code, stdout, stderr } = await run(command, args, { cwd });
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stderr}`);
  return stdout;
}

async function tarball() {
  const folder = newFolder();
  await succeed(ROOT, 'npm', 'pack', '--pack-destination', folder);
  return join(folder, readdirSync(folder)[0]);
}

/** A repository of the files as they are now, committed or not. */
async function gitUrl() {
  const folder = newFolder();
  const listed = async (...flags: string[]) =>
    (await succeed(ROOT, 'git', 'ls-files', '-z', ...flags)).split('\0');
  const deleted = await listed('--deleted');
  for (const file of await listed('--cached', '--others', '--exclude-standard')) {
    if (!deleted.includes(file)) cpSync(join(ROOT, file), join(folder, file));
  }
  await succeed(folder, 'git', 'init');
  await succeed(folder, 'git', 'add', '.');
  await succeed(
    folder,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '-m',
    'Copy',
  );
  return `git+${pathToFileURL(folder).href}`;
}

/** One project, so that the second install finds the same dependencies in place. */
const cwd = newFolder();
const installed = join(cwd, 'node_modules/perigee');
const bin = join(cwd, 'node_modules/.bin/perigee');
writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
// With our locked versions, so that no new release of an indirect dependency decides the outcome.
// npm removes those that the package does not ask for.
const lock = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
const locked = { lockfileVersion: lock.lockfileVersion, packages: { ...lock.packages, '': {} } };
writeFileSync(join(cwd, 'package-lock.json'), JSON.stringify(locked));

it.each([
  ['a tarball', tarball, /^file:/],
  ['a git URL', gitUrl, /^git\+file:/],
])('installs from %s, serves a file and the console, and exports the client', async (_, source, origin) => {
  for (const path of [installed, bin]) rmSync(path, { recursive: true, force: true });
  await succeed(cwd, 'npm', 'install', '--no-audit', '--prefer-offline', await source());
  const { packages } = JSON.parse(readFileSync(join(cwd, 'package-lock.json'), 'utf8'));
  expect(packages['node_modules/perigee'].resolved).toMatch(origin);
  expect(packages['node_modules/zod']).toMatchObject(lock.packages['node_modules/zod']);
  expect(existsSync(join(cwd, 'node_modules/vite'))).toBe(false);
  expect(existsSync(join(installed, 'dist/libs/client/src/index.d.ts'))).toBe(true);

  const dataDir = newFolder();
  const load = `--init-sql=CREATE TABLE airports AS FROM '${join(VEGA, 'airports.csv')}'`;
  const server = await onceReady(launch(bin, ['serve', ...isolatedFlags(dataDir), load], { cwd }));
  expect(await succeed(cwd, bin, 'query', 'SELECT count(*) AS n FROM airports', '--data-dir', dataDir)).toBe(
    'n\n3376\n',
  );
  expect((await server.fetch('/api/docs/swagger-ui-bundle.js')).status).toBe(200);

  const [link] = /http\S+/.exec(await succeed(cwd, bin, 'console', '--data-dir', dataDir));
  const operator = await visit(link);
  await operator.button('Not now: go on as the operator').click();
  await operator.button('Show rows of airports').click();
  expect(await operator.resultRow(0)).toContain('Thigpen');

  const program = `
    import { PerigeeClient } from 'perigee/client';
    const client = new PerigeeClient(${JSON.stringify({ url: server.url, token: server.token })});
    console.log(String((await client.table('FROM airports')).numRows));`;
  expect(await succeed(cwd, process.execPath, '--input-type=module', '-e', program)).toBe('3376\n');
});
