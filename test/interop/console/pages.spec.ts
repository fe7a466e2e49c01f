// Every page, filled with data. With CONSOLE_SCREENSHOTS set to a folder, in all four looks and with a picture of each.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { PASSWORD } from '../../support/accounts.js';
import { VEGA } from '../../support/folders.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { closeBrowser, consoleUrl, type Person, visit } from './visit.js';

const FOLDER = process.env.CONSOLE_SCREENSHOTS;
const VIEWPORTS = { laptop: { width: 1366, height: 768 }, narrow: { width: 390, height: 800 } };
const LOOKS = [
  ['light', 'laptop'],
  ['dark', 'narrow'],
  ...(FOLDER
    ? [
        ['dark', 'laptop'],
        ['light', 'narrow'],
      ]
    : []),
];
const WEATHER = `SELECT date_trunc('month', date)::DATE AS month, round(avg(temp_max), 1) AS warmest,
  sum(precipitation)::DECIMAL(6, 1) AS rain, mode(weather) AS mostly, list(DISTINCT weather) AS kinds
FROM weather
GROUP BY ALL ORDER BY month`;

let server: TestServer;

beforeAll(async () => {
  server = await startSharedServer(
    `--source=weather=${join(VEGA, 'seattle-weather.csv')}`,
    `--source=airports=${join(VEGA, 'airports.csv')}`,
  );
  for (const [kind, body] of [
    ['roles', { name: 'analyst', description: 'Reads the airports of one state' }],
    ['users', { username: 'admin', password: PASSWORD, roles: ['admin'] }],
    ['users', { username: 'reports', password: PASSWORD, roles: ['analyst', 'reader'] }],
    ['grants', { role: 'analyst', privilege: 'select', object: 'main.airports' }],
    [
      'policies',
      {
        role: 'analyst',
        table: 'main.airports',
        filter: "state = user_attribute('state')",
        masks: { latitude: 'round(latitude)' },
      },
    ],
    ['invites', { roles: ['analyst'] }],
    [
      'tokens',
      {
        username: 'admin',
        name: 'nightly report',
        grants: [{ privilege: 'select', object: 'main.weather' }],
      },
    ],
    [
      'schedules',
      {
        name: 'nightly',
        sql: 'CREATE OR REPLACE TABLE wet AS FROM weather WHERE precipitation > 0',
        cron: '0 3 1 1 *',
      },
    ],
    ['sources', { name: 'missing', uri: join(VEGA, 'no-such-file.csv'), watch: false }],
  ]) {
    const reply = await server.call(`POST /api/admin/${kind as string}`, body);
    if (reply.status !== 201) throw new Error(reply.body.detail);
  }
  // The overview's charts need two samples.
  await vi.waitUntil(async () => (await server.call('GET /api/admin/overview')).body.samples.length > 1, {
    timeout: 60_000,
    interval: 500,
  });
});
afterAll(() => server.stop());
afterAll(closeBrowser);

function stops(person: Person): Record<string, () => Promise<unknown>> {
  const { page, sees, button, tab } = person;
  const open = (route: string, text: string | RegExp) => async () => {
    await page.keyboard.press('Escape');
    await page.evaluate((to) => (location.hash = to), route);
    await sees(text);
  };
  const choose = (name: string, text: string | RegExp) => () =>
    tab(name)
      .click()
      .then(() => sees(text));
  return {
    'sign-up': open('/signup', 'Invite'),
    'sign-in': open('/', 'Have an invite?'),
    'query-empty': () => person.signIn('admin').then(() => sees('airports')),
    query: () =>
      button('weather')
        .click()
        .then(() => person.run(WEATHER))
        .then(() => sees('48 rows in'))
        .then(() => person.resultRow(0)),
    columns: choose('Columns', 'Distinct'),
    chart: choose('Chart', '48 points'),
    plan: () =>
      tab('Plan')
        .click()
        .then(() => button('Run and measure').click())
        .then(() => sees(/^1,461 rows · /)),
    'query-error': () =>
      tab('History')
        .click()
        .then(() => person.run('SELECT wether FROM weather'))
        .then(() => sees('Binder Error')),
    connect: open('/connect', 'adbc_driver_flightsql'),
    sources: open('/sources', 'failed'),
    source: open('/sources/weather', 'precipitation'),
    'add-source': open('/add-source', 'Drop a file'),
    preview: () =>
      person
        .submit('Preview', { 'Or give an address': join(VEGA, 'airports.csv') })
        .then(() => sees('3,376 rows'))
        .then(() => page.getByText('Correct how it is read').click()),
    schedules: open('/schedules', 'nightly'),
    overview: open('/overview', 'Latency'),
    running: open('/running', 'No query is running'),
    audit: open('/audit', 'SELECT wether'),
    replicas: open('/replicas', 'answers this page'),
    users: open('/users', 'reports'),
    'edit-user': () =>
      button('Edit reports')
        .click()
        .then(() => person.field('writer').waitFor()),
    invites: open('/invites', 'analyst'),
    roles: open('/roles', 'Reads the airports'),
    grants: open('/grants', 'main.airports'),
    policies: open('/policies', 'round(latitude)'),
    tokens: open('/tokens', 'nightly report'),
    account: open('/account', 'this login'),
    authenticator: () =>
      button('Set up an authenticator')
        .click()
        .then(() => sees('Scan this')),
  };
}

it.each(LOOKS)(
  'shows every page in the %s theme at %s width, within the window and with no serious fault',
  async (colorScheme, width) => {
    const person = await visit(consoleUrl(server), { colorScheme, viewport: VIEWPORTS[width] });
    person.expectRefusals(400);
    const faults = [];
    for (const [name, reach] of Object.entries(stops(person))) {
      await reach();
      await person.page.locator('.loading').first().waitFor({ state: 'hidden' });
      if (FOLDER) await person.page.screenshot({ path: join(FOLDER, `${name}-${colorScheme}-${width}.png`) });
      const overflows = await person.page.evaluate(() =>
        [...document.querySelectorAll('html, main, dialog, .card:has(> .records)')].some(
          (box) => box.scrollWidth > box.clientWidth,
        ),
      );
      faults.push(
        ...[...(await person.accessibilityFaults()), ...(overflows ? ['it is too wide'] : [])].map(
          (fault) => `${name}: ${fault}`,
        ),
      );
    }
    expect(faults).toEqual([]);
    expect(await person.page.locator('html').getAttribute('data-theme')).toBe(colorScheme);
  },
);
