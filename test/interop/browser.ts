import { inject, onTestFinished } from 'vitest';
import { requireClient } from './dashboards/load.js';

/** A page in Chromium, which can reach nothing but loopback. */
export async function openInChromium(url: string) {
  const browser = await requireClient('playwright-core').chromium.launch({
    executablePath: inject('chromium'),
    args: ['--disable-quic', '--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 900, height: 900 } });
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  await page.goto(url);
  return { page, errors, status: () => page.getByRole('status').textContent() };
}
