import { cpSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { newDatabase } from '../../support/databases.js';
import { newFolder, ROOT } from '../../support/folders.js';
import { launch, onceReady, run } from '../../support/processes.js';
import { isolatedFlags } from '../../support/server.js';

const NEST = join(ROOT, 'node_modules/@nestjs/cli/bin/nest.js');

/** A checkout that has not been built. Other tests are running the code in this one's `dist`. */
function newCheckout() {
  const cwd = newFolder();
  const configs = readdirSync(ROOT).filter((name) => name.endsWith('.json'));
  for (const path of ['apps', 'libs', 'scripts', ...configs])
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  return cwd;
}

it('builds and serves with `nest start`, and stops cleanly when that gets SIGTERM', async () => {
  const cwd = newCheckout();
  const flags = [...isolatedFlags(), `--metadata-url=${await newDatabase()}`];
  const server = await onceReady(launch(process.execPath, [NEST, 'start', '--', ...flags], { cwd }), 150_000);
  expect(await server.rows('SELECT 42')).toEqual([[42]]);
  server.child.kill('SIGTERM');
  expect(await server.ended).toMatchObject({ code: 0, stderr: expect.stringContaining('"msg":"Stopped"') });

  const { stdout } = await run(process.execPath, [NEST, 'start', 'cli', '--', '--help'], { cwd });
  expect(stdout).toContain('Usage: perigee');
});

it('keeps `dist` in step with the sources, also after a direct `nest build`', async () => {
  const cwd = newCheckout();
  // The stamp skips the console's build, which is slow and not under test.
  cpSync(join(ROOT, 'dist/.console-built'), join(cwd, 'dist/.console-built'));
  const succeed = async (...args: string[]) =>
    expect(await run(process.execPath, args, { cwd })).toMatchObject({ code: 0 });
  const setUp = () => succeed('scripts/setup.js', '--build-only');
  const [source, output] = [
    'libs/platform/common/src/extra.ts',
    'dist/libs/platform/common/src/extra.js',
  ].map((path) => join(cwd, path));

  writeFileSync(source, 'export const extra: number = 1;');
  await setUp();
  expect(readFileSync(join(cwd, 'dist/libs/client/src/index.d.ts'), 'utf8')).toContain('PerigeeClient');

  writeFileSync(source, 'export const extra: number = 2;');
  await succeed(NEST, 'build');
  expect(readFileSync(output, 'utf8')).toContain('extra = 2');
  writeFileSync(source, 'export const extra: number = 1;');
  await setUp();
  expect(readFileSync(output, 'utf8')).toContain('extra = 1');

  rmSync(source);
  await setUp();
  expect(existsSync(output)).toBe(false);
});

it('lists every lib as a project in nest-cli.json', () => {
  const { projects } = JSON.parse(readFileSync(join(ROOT, 'nest-cli.json'), 'utf8'));
  const listed = Object.values<{ type: string; sourceRoot: string }>(projects)
    .filter(({ type }) => type === 'library')
    .map(({ sourceRoot }) => `${sourceRoot}/index.ts`);
  const found = readdirSync(join(ROOT, 'libs'), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('/src/index.ts'))
    .map((path) => `libs/${path}`);
  expect(listed.toSorted()).toEqual(found.toSorted());
});

it('keeps every registry out of the lock file, so that it works with any mirror', () => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  expect(Object.keys(packages).filter((name) => 'resolved' in packages[name])).toEqual([]);
});
