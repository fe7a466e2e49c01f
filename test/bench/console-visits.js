// Takes a job as JSON on standard input, and prints the figures of each visit. Every visit begins with an empty cache.
import { json } from 'node:stream/consumers';
import { launchChromium } from '../tools/chromium.js';
import { installBrowser } from '../tools/install.js';

const { port, token, rows, rounds } = await json(process.stdin);
const account = { username: 'bench', password: token };

/** In the page. */
function scriptBytes() {
  const scripts = performance.getEntriesByType('resource').filter(({ name }) => name.endsWith('.js'));
  return scripts.reduce((sum, { encodedBodySize }) => sum + encodedBodySize, 0);
}

/** In the page: watches each frame from the press of Enter until the result is whole, and scrolls the grid in each. */
function watchFrames(lastWords) {
  globalThis.watched = new Promise((resolve) => {
    const watch = ({ timeStamp: pressedAt }) => {
      let [lastAt, longest, hadRows, firstAt] = [pressedAt, 0, false, undefined];
      const onFrame = () => {
        const now = performance.now();
        // Rows are on the screen once the frame that first had them has ended.
        if (hadRows) firstAt ??= now;
        [lastAt, longest] = [now, Math.max(longest, now - lastAt)];
        hadRows ||= Boolean(document.querySelector('[row-index="0"] [col-id="0"]')?.textContent);
        if (firstAt) document.querySelector('.ag-body-vertical-scroll-viewport').scrollTop += 50;
        if (!firstAt || !document.querySelector('.run-status').textContent.startsWith(lastWords))
          return requestAnimationFrame(onFrame);
        resolve({
          firstRowsSeconds: (firstAt - pressedAt) / 1000,
          allRowsSeconds: (now - pressedAt) / 1000,
          longestFrameSeconds: longest / 1000,
        });
      };
      requestAnimationFrame(onFrame);
    };
    addEventListener('keydown', (event) => event.key === 'Enter' && watch(event), true);
  });
}

async function visit(browser) {
  const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
  await page.goto(`http://localhost:${port}/console/`);
  await page.getByLabel('User name').fill(account.username);
  await page.getByLabel('Password').fill(account.password);
  const signInBytes = await page.evaluate(scriptBytes);
  await page.keyboard.press('Enter');
  await page.getByRole('button', { name: 'lineitem', exact: true }).waitFor();
  const queryBytes = await page.evaluate(scriptBytes);

  await page.getByLabel('SQL').pressSequentially('FROM lineitem', { delay: 100 });
  await page.evaluate(watchFrames, `${rows.toLocaleString('en')} rows in`);
  await page.keyboard.press('Control+Enter');
  await page.getByRole('status').getByText('rows in').waitFor({ timeout: 120_000 });
  const times = await page.evaluate(() => globalThis.watched);
  await page.close();
  return { signInBytes, queryBytes, ...times };
}

const made = await fetch(`http://127.0.0.1:${port}/api/auth/setup`, {
  method: 'POST',
  headers: { authorization: `Bearer ${token}` },
  body: JSON.stringify(account),
});
if (!made.ok) throw new Error(await made.text());

const browser = await launchChromium(installBrowser());
try {
  const visits = [];
  for (let round = 0; round < rounds; round++) visits.push(await visit(browser));
  console.log(JSON.stringify(visits));
} finally {
  await browser.close();
}
