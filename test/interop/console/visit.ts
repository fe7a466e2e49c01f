// A person at the console, in Chromium.
import { expect, inject, onTestFinished } from 'vitest';
import { PASSWORD } from '../../support/accounts.js';
import { launchChromium, requireBrowserTool } from '../../tools/chromium.js';

/** If this ever becomes an element, the page has an image named `x`, and the policy is violated. */
export const MARKUP = '<img src=x onerror=alert(1)>';

const WAIT_MS = 30_000;
const REFUSAL = /^Failed to load resource: (?:the server responded with a status of (\d+)|net::(\w+))/;

let browser;

/** For a file's `afterAll`. Its tests share one browser. */
export async function closeBrowser() {
  await (await browser)?.close();
  browser = undefined;
}

/** Passkeys need a name. */
export const consoleUrl = (server: { url: string }) =>
  `${server.url.replace('127.0.0.1', 'localhost')}/console/`;

/** A browser profile of its own. The test fails if the page logs an error, breaks the policy or calls another host. */
export async function visit(url: string, options = {}) {
  browser ??= launchChromium(inject('chromium'));
  const context = await (
    await browser
  ).newContext({ viewport: { width: 1366, height: 768 }, reducedMotion: 'reduce', ...options });
  context.setDefaultTimeout(WAIT_MS);
  const page = await context.newPage();
  const [faults, leavings, refusals] = [[], [], new Set()];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (prompt) => {
    (prompt.type() === 'beforeunload' ? leavings : faults).push(`A prompt: ${prompt.message()}`);
    return prompt.accept();
  });
  page.on('console', (message) => {
    if (!['error', 'warning'].includes(message.type())) return;
    const [, status, failure] = REFUSAL.exec(message.text()) ?? [];
    if (!refusals.has(status ?? failure)) faults.push(`${message.text()} at ${message.location().url}`);
  });
  page.on('request', (request) => {
    if (new URL(request.url()).origin !== new URL(url).origin) faults.push(`A call to ${request.url()}`);
  });
  await page.addInitScript(() =>
    addEventListener('securitypolicyviolation', (event) =>
      console.error(`Violated ${event.violatedDirective}`),
    ),
  );
  onTestFinished(async () => {
    const images = await page.locator('img[src=x]').count();
    await context.close();
    expect({ faults, images }).toEqual({ faults: [], images: 0 });
  });
  await page.goto(url);

  const named = (role: string) => (name: string | RegExp) => page.getByRole(role, { name, exact: true });
  const dialog = page.getByRole('dialog');
  const person = {
    page,
    dialog,
    /** The times that the page asked before it was left. */
    leavings,
    button: named('button'),
    tab: named('tab'),
    heading: named('heading'),
    field: (label: string) => page.getByLabel(label, { exact: true }),
    /** Chromium logs each reply that is no success. A test names those that it brings about. */
    expectRefusals: (...statuses: (number | string)[]) =>
      statuses.forEach((status) => refusals.add(String(status))),
    sees: (text: string | RegExp) => page.getByText(text).filter({ visible: true }).first().waitFor(),
    goTo: (title: string) =>
      page.getByRole('navigation').getByRole('link', { name: title, exact: true }).click(),

    /** Fills in the open dialog, or else the page, and presses its button. */
    async submit(action: string, fields: Record<string, string | true> = {}) {
      const scope = (await dialog.count()) > 0 ? dialog : page;
      for (const [label, value] of Object.entries(fields)) {
        const control = scope.getByLabel(label, { exact: true });
        if (value === true) await control.check();
        else if (await control.evaluate((element) => element.tagName === 'SELECT'))
          await control.selectOption(value);
        else await control.fill(value);
      }
      await scope.getByRole('button', { name: action, exact: true }).click();
    },

    /** Presses a button, and sends the form that it opens. */
    async perform(button: string, action: string, fields: Record<string, string | true> = {}) {
      await person.button(button).click();
      await dialog.waitFor();
      await person.submit(action, fields);
    },

    /** Reads a secret that is shown once, and closes its dialog. */
    async takeSecret(label: string) {
      const text = await dialog.getByRole('group', { name: label }).textContent();
      await person.button('Done').click();
      return text;
    },

    signIn: (username: string, password = PASSWORD) =>
      person.submit('Sign in', { 'User name': username, Password: password }),

    async run(sql: string) {
      await person.field('SQL').press('Control+a');
      await page.keyboard.insertText(sql);
      await page.keyboard.press('Control+Enter');
    },

    /** The texts of a row of the result, counted from 0, without its number. */
    async resultRow(index: number) {
      const cells = page.locator(`[row-index="${index}"] [role=gridcell]:not([col-id=number])`);
      await cells.first().waitFor();
      return cells.allTextContents();
    },

    /** What axe finds that is serious or worse. */
    async accessibilityFaults() {
      if (!(await page.evaluate(() => 'axe' in globalThis)))
        await page.evaluate(requireBrowserTool('axe-core').source);
      const { violations } = await page.evaluate(() => globalThis.axe.run({ resultTypes: ['violations'] }));
      return violations
        .filter(({ impact }) => impact === 'serious' || impact === 'critical')
        .flatMap(({ id, nodes }) =>
          nodes.map(({ html, failureSummary }) => `${id}: ${html.slice(0, 200)} ${failureSummary}`),
        );
    },
  };
  return person;
}

export type Person = Awaited<ReturnType<typeof visit>>;

export async function signedIn(server: { url: string }, username: string, options = {}) {
  const person = await visit(consoleUrl(server), options);
  await person.signIn(username);
  await person.field('SQL').waitFor();
  return person;
}

/** Gives the browser an authenticator that holds passkeys and verifies its user. */
export async function addAuthenticator({ page }: Person) {
  const session = await page.context().newCDPSession(page);
  await session.send('WebAuthn.enable');
  const { authenticatorId } = await session.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  return {
    /** While it is on, the authenticator also picks its passkey from the list under the user name. */
    answerByItself: (enabled: boolean) =>
      session.send('WebAuthn.setAutomaticPresenceSimulation', { authenticatorId, enabled }),
  };
}
