import { inject, onTestFinished } from 'vitest';
import { launchChromium } from '../tools/chromium.js';

/** A page in Chromium. */
export async function openInChromium(url: string) {
  const browser = await launchChromium(inject('chromium'));
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 900, height: 900 } });
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  await page.goto(url);
  return { page, errors, status: () => page.getByRole('status').textContent() };
}
