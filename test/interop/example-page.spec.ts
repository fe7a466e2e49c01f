import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { newFolder, ROOT } from '../support/folders.js';
import { launch } from '../support/processes.js';
import { startTestServer, TOKEN } from '../support/server.js';
import { openInChromium } from './browser.js';
import { CLIENTS } from './dashboards/load.js';

const EXAMPLE = join(ROOT, 'docs/examples/flights');
const PATIENCE = { timeout: 60_000 };

/** By its own `npm start`, in a copy that borrows the installed packages. */
async function serveExample() {
  const cwd = newFolder();
  cpSync(EXAMPLE, cwd, { recursive: true, filter: (path) => !path.endsWith('node_modules') });
  symlinkSync(join(CLIENTS, 'node_modules'), join(cwd, 'node_modules'));
  const [origin] = await launch('npm', ['start', '--', '--watch=forever'], {
    cwd,
    env: { PORT: '0' },
  }).untilPrinted(/http:\/\/[\d.:]+/);
  return origin;
}

async function openPage(origin: string) {
  const { page, errors, status } = await openInChromium(origin);
  const connect = async (url: string, token: string) => {
    await page.getByLabel('Server').fill(url);
    await page.getByLabel('Token').fill(token);
    await page.getByRole('button').click();
  };
  return { page, errors, connect, status };
}

it('is tested with the versions that it names', () => {
  const [named, installed] = [EXAMPLE, CLIENTS].map(
    (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).dependencies,
  );
  expect(installed).toMatchObject(named);
});

it('cross-filters the flights in Chromium, and follows their table', async () => {
  const origin = await serveExample();
  const [, load] = /--init-sql "(.*)"/.exec(readFileSync(join(ROOT, 'docs/websocket.md'), 'utf8'));
  const server = await startTestServer(
    `--cors-origin=${origin}`,
    `--init-sql=${load}`,
    '--conflict-retries=8',
  );
  const { page, errors, connect, status } = await openPage(origin);
  await connect(server.url, 'wrong');
  await expect.poll(status, PATIENCE).toBe('unauthorized');
  await connect(server.url, TOKEN);
  await expect.poll(status, PATIENCE).toBe('200,000 flights');

  const distances = page.locator('.plot').last();
  const bars = () => distances.locator('[aria-label=rect] rect').count();
  await expect.poll(bars, PATIENCE).toBeGreaterThan(10);
  const { x, y, width, height } = await page.locator('.plot svg').nth(1).boundingBox();
  const dragTo = (part: number) => page.mouse.move(x + width * part, y + height / 2, { steps: 3 });
  await dragTo(0.5);
  await page.mouse.down();
  await dragTo(0.7);
  await page.mouse.up();
  await expect.poll(status, PATIENCE).toMatch(/^6\d,\d{3} flights$/);
  expect(await server.rows("SELECT count(*) > 0 FROM duckdb_tables() WHERE schema_name = 'mosaic'")).toEqual([
    [true],
  ]);

  await (
    await server.resp()
  ).execute(
    'BEGIN; DELETE FROM flights; INSERT INTO flights BY NAME FROM (VALUES (5, 14, 300), (9, 14, 300), (5, 2, 900)) v(delay, time, distance); COMMIT',
  );
  // The brush stays, and so does its effect when it moves on.
  await expect.poll(status, PATIENCE).toBe('2 flights');
  await expect.poll(bars, PATIENCE).toBe(1);
  await dragTo(0.9);
  await page.mouse.down();
  await dragTo(0.1);
  await page.mouse.up();
  await expect.poll(status, PATIENCE).toBe('3 flights');
  expect(errors).toEqual([]);
});

it('says so when its origin is not allowed', async () => {
  const { connect, status } = await openPage(await serveExample());
  await connect((await startTestServer()).url, TOKEN);
  await expect.poll(status, PATIENCE).toContain('--cors-origin');
});
