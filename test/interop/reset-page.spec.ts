import { expect, it } from 'vitest';
import { logIn, newUser } from '../support/accounts.js';
import { startTestServer } from '../support/server.js';
import { openInChromium } from './browser.js';

it('sets a password from a reset link in Chromium', async () => {
  const server = await startTestServer();
  const { name } = await newUser(server);
  const { page, status } = await openInChromium(
    (await server.call(`POST /api/admin/users/${name}/reset-link`)).body.link,
  );
  for (const [password, again, outcome] of [
    ['another password', 'a slip', 'differ'],
    ['short', 'short', '12 to 128'],
    ['another password', 'another password', 'is set'],
  ]) {
    await page.getByLabel('New password').fill(password);
    await page.getByLabel('again').fill(again);
    await page.getByRole('button').click();
    await expect.poll(status, { timeout: 60_000 }).toContain(outcome);
  }
  expect((await logIn(server, name, 'another password')).status).toBe(200);
});
