import { afterAll, beforeAll, expect, it } from 'vitest';
import { startSharedServer } from '../../support/server.js';

let [server, anonymous] = [];
beforeAll(async () => {
  server = await startSharedServer();
  anonymous = server.as(undefined);
});
afterAll(() => server.stop());

it('serves the page without a login, under a policy that allows only its own files', async () => {
  expect((await anonymous.fetch('/console', { redirect: 'manual' })).headers.get('location')).toBe(
    'console/',
  );
  const [page, again] = [await anonymous.fetch('/console/'), await anonymous.fetch('/console/index.html')];
  const [, nonce] = /nonce="([\w+/=]{24})"/.exec(await page.text());
  expect(page.headers.get('content-security-policy').split(';')).toEqual([
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ]);
  expect(page.headers.get('cache-control')).toBe('no-store');
  expect(await again.text()).not.toContain(nonce);
});

it('compresses a script for a client that takes that, and lets it be cached for good', async () => {
  const [, script] = /src="\.(\/assets\/[^"]+\.js)"/.exec(await (await anonymous.fetch('/console/')).text());
  const get = (encoding: string) =>
    anonymous.fetch(`/console${script}`, { headers: { 'accept-encoding': encoding } });
  const [gzipped, plain] = [await get('gzip, br'), await get('gzip;q=0')];
  expect([gzipped, plain].map(({ headers }) => headers.get('content-encoding'))).toEqual(['gzip', null]);
  expect(plain.headers.get('cache-control')).toContain('immutable');
  expect(await gzipped.text()).toBe(await plain.text());
});

it.each(['assets/gone.js', 'assets', '..%2f..%2f..%2fpackage.json', '..%2fcli%2fsrc%2fmain.cjs', '%00'])(
  'has no file %s',
  async (name) => {
    expect(await anonymous.call(`GET /console/${name}`)).toMatchObject({
      status: 404,
      body: { code: 'not_found' },
    });
  },
);
