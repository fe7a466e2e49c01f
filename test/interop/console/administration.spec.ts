import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { newUser, PASSWORD } from '../../support/accounts.js';
import { newFile, newFolder } from '../../support/folders.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { closeBrowser, MARKUP, signedIn } from './visit.js';

let server: TestServer;
let name: string;
beforeAll(async () => {
  server = await startSharedServer(`--files-dir=${newFolder()}`);
  ({ name } = await newUser(server));
});
afterAll(() => server.stop());
afterAll(closeBrowser);

const read = async (path: string) => (await server.call(`GET /api/admin/${path}`)).body;

it('adds a dropped file after correcting how it is read, then queries and charts it', async () => {
  const person = await signedIn(server, name);
  const { page } = person;
  person.expectRefusals(400);
  await page.getByRole('link', { name: 'Add a source' }).click();
  await person.sees('Drop a file');
  const csv = `day;shop;amount\n01/02/2030;${MARKUP};1,5\n02/02/2030;north;2,25\n03/02/2030;north;4\n`;
  const dataTransfer = await page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], 'Sales 2030.csv'));
    return transfer;
  }, csv);
  await page.dispatchEvent('main', 'drop', { dataTransfer });
  await page.getByRole('alert').getByText('dateOrder').waitFor();
  await person.field('dateOrder').selectOption('dmy');
  await page.getByRole('row', { name: `2030-02-01 ${MARKUP} 1.5` }).waitFor();
  await person.submit('Add source');
  await person.heading('sales_2030').waitFor();
  await person.sees('ready');

  await person.button('Query sales_2030').click();
  expect(await person.resultRow(1)).toEqual(['2030-02-02', 'north', '2.25']);
  await person.button('sales_2030').waitFor();
  await person.tab('Chart').click();
  const paintedPixels = (canvas) => {
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    // Only the marks are blue.
    return data.filter((red, at) => at % 4 === 0 && data[at + 2] - red > 100).length;
  };
  for (const [kind, across, caption] of [
    ['line', 'day', '3 points.'],
    ['scatter', 'day', '3 points.'],
    ['bar', 'shop', '2 bars, from 3 rows, summed.'],
  ]) {
    await person.field('Kind').selectOption(kind);
    await person.field('X axis').selectOption({ label: across });
    await person.sees(caption);
    const chart = page.getByRole('img', { name: `A ${kind} chart of amount by ${across}` });
    await expect.poll(() => chart.evaluate(paintedPixels), { timeout: 60_000 }).toBeGreaterThan(20);
  }
});

it('adds a source by its address, shows its failure, refreshes it, and changes its schedule', async () => {
  const file = newFile('stock.csv', 'n\n1\n');
  const person = await signedIn(server, name);
  await person.goTo('Sources');
  await person.page.getByRole('link', { name: 'Add a source' }).click();
  await person.submit('Preview', { 'Or give an address': file });
  await person.sees('1 row, 1 column');
  await person.submit('Add source', { Refresh: 'never' });
  await person.sees('Only on request');
  await person.sees('ready');

  writeFileSync(file, 'n,m\n1,2\n3\n4,5\n');
  await person.button('Refresh now: stock').click();
  await person.page.getByRole('alert').getByText('padRows').waitFor();
  await person.perform('Reading', 'Save and load again', { padRows: 'true' });
  await person.page.getByRole('cell', { name: 'm', exact: true }).waitFor();
  await person.perform('Schedule', 'Save', {
    Refresh: 'cron',
    Cron: '0 6 * * *',
    'Time zone': 'Europe/Oslo',
  });
  await person.sees('At 0 6 * * * (Europe/Oslo)');
  expect(await read('sources/stock')).toMatchObject({ rows: 3, options: { padRows: true } });

  person.expectRefusals(404);
  await person.perform('Delete stock', 'Delete');
  await person.heading('Sources').waitFor();
  expect(await read('sources/stock')).toMatchObject({ status: 404 });
});

it('schedules SQL, runs it, and edits it', async () => {
  const person = await signedIn(server, name);
  await person.goTo('Schedules');
  await person.perform('New schedule', 'Schedule', {
    Name: 'tidy',
    SQL: 'CREATE TABLE tidied AS SELECT 1',
    Cron: '0 0 1 1 *',
  });
  await person.button('Run now: tidy').click();
  await person.sees('succeeded');
  expect(await server.rows('FROM tidied')).toEqual([[1]]);
  await person.button('Pause tidy').click();
  await person.button('Resume tidy').waitFor();
  await person.perform('Edit tidy', 'Save', { Runs: 'once', At: '2099-01-31T09:00' });
  await person.page.getByRole('cell', { name: 'Once' }).waitFor();
  expect(await read('schedules/tidy')).toMatchObject({
    cron: null,
    paused: true,
    at: new Date('2099-01-31T09:00').toISOString(),
  });
});

it('makes a user and a policy, checks a query, and finds it all in the audit log', async () => {
  await server.rows(`CREATE TABLE pay AS FROM (VALUES ('north', 1234), ('south', 99)) t(region, salary)`);
  const person = await signedIn(server, name);
  await person.goTo('Users');
  await person.perform('New user', 'Create', { 'User name': 'clerk', Password: PASSWORD, reader: true });
  await person.perform('Edit clerk', 'Save', { Attributes: '{region' });
  await person.sees('must be JSON');
  await person.submit('Save', { Attributes: '{"region": "north"}' });
  await person.goTo('Policies');
  await person.perform('New policy', 'Create', {
    Role: 'reader',
    Table: 'main.pay',
    'Row filter': "region = user_attribute('region')",
    'Column 1': 'salary',
    'Mask 1': 'round(salary,\n-2)',
  });
  await person.perform('Edit the policy of reader on main.pay', 'Save', {
    'Column 2': 'region',
    'Mask 2': 'upper(region)',
  });
  await person.sees('upper(region)');
  await person.goTo('Tokens');
  await person.perform('New API token', 'Make token', { 'User name': 'clerk', 'What it is for': 'payroll' });
  expect(await server.as(await person.takeSecret('Token')).rows('FROM pay')).toEqual([['NORTH', 1200]]);
  await person.goTo('Grants');
  await person.perform('Check a query', 'Check', { 'User name': 'clerk', SQL: 'DELETE FROM pay' });
  await person.dialog.getByText('refused', { exact: true }).waitFor();
  await person.page.keyboard.press('Escape');

  await person.goTo('Audit log');
  await person.submit('Filter', { Event: 'user', Target: 'clerk' });
  const events = () => person.page.locator('td[data-heading=Event]').allTextContents();
  await expect.poll(events, { timeout: 60_000 }).toEqual(['user.update', 'user.create']);
  const saving = person.page.waitForEvent('download');
  await person.button('Export as CSV').click();
  expect(
    readFileSync(await (await saving).path(), 'utf8')
      .trim()
      .split('\n'),
  ).toHaveLength(3);
  await person.button('Verify').click();
  await person.heading('The log is intact').waitFor();
});

it("saves only what was edited, so as not to undo another administrator's change", async () => {
  const user = await newUser(server, ['writer']);
  const person = await signedIn(server, name);
  await person.goTo('Users');
  await person.button(`Edit ${user.name}`).click();
  await person.field('writer').waitFor();
  await server.call(`PATCH /api/admin/users/${user.name}`, { disabled: true, roles: [] });
  await person.submit('Save', { Attributes: '{"team": 1}' });
  await person.dialog.waitFor({ state: 'detached' });
  expect(await read(`users/${user.name}`)).toMatchObject({
    disabled: true,
    roles: [],
    attributes: { team: 1 },
  });

  await person.perform(`Delete ${user.name}`, 'Delete');
  await person.page.locator('main:focus').waitFor();
  await person.button('New user').click();
  await person.page.goBack();
  await person.dialog.waitFor({ state: 'detached' });
});

it('lets a late reply close no other dialog, and shows its failure', async () => {
  const person = await signedIn(server, name);
  const held = [];
  await person.page.route('**/api/admin/roles', (route) =>
    route.request().method() === 'POST' ? held.push(route) : route.continue(),
  );
  person.expectRefusals(409);
  await person.goTo('Roles');
  for (const role of ['late', 'reader']) {
    await person.perform('New role', 'Create', { Name: role });
    await person.button('Cancel').click();
  }
  await person.button('New role').click();
  await person.field('Name').fill('half typed');
  await held[0].continue();
  await person.sees('late');
  await held[1].continue();
  await person.page.getByRole('alert').getByText('reader').waitFor();
  await person.page.keyboard.press('Escape');
  expect(await person.field('Name').inputValue()).toBe('half typed');
});
