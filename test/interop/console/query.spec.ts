import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { closeBrowser, MARKUP, type Person, signedIn } from './visit.js';

const ENDLESS = 'SELECT sum(hash(range)) FROM range(1_000_000_000_000)';
const POLL = { timeout: 60_000 };

let server: TestServer;
let name: string;
beforeAll(async () => {
  server = await startSharedServer('--threads=1');
  ({ name } = await newUser(server));
  await server.rows(
    `CREATE TABLE "${MARKUP}" AS SELECT '${MARKUP}' AS "${MARKUP}"; CREATE TABLE orders (id INT, "unit price" DOUBLE)`,
  );
});
afterAll(() => server.stop());
afterAll(closeBrowser);

const running = async () => (await server.call('GET /api/admin/queries')).body.items.map(({ sql }) => sql);

async function download(person: Person, format: string) {
  const saving = person.page.waitForEvent('download');
  await person.perform('Download', 'Download', { Format: format });
  return (await saving).path();
}

it('shows NULLs, big integers and nested values as they are, and markup as text', async () => {
  const person = await signedIn(server, name);
  await person.run(
    `SELECT NULL::INT a, 'NULL' b, 9007199254740993 c, -170141183460469231731687303715884105727 d, {x: [1, NULL], y: 'NULL'} e`,
  );
  expect(await person.resultRow(0)).toEqual([
    'NULL',
    'NULL',
    '9007199254740993',
    '-170141183460469231731687303715884105727',
    "{'x': [1, NULL], 'y': 'NULL'}",
  ]);
  expect(
    await person.page
      .locator('.ag-cell.null')
      .evaluateAll((cells) => cells.map((cell) => cell.getAttribute('col-id'))),
  ).toEqual(['0']);

  await person.button(`Show rows of ${MARKUP}`).click();
  await person.page.getByRole('columnheader', { name: MARKUP }).waitFor();
  expect(await person.resultRow(0)).toEqual([MARKUP]);
  await person.page.getByRole('gridcell', { name: MARKUP }).click();
  await person.page.keyboard.press('Enter');
  expect(await person.dialog.getByRole('group', { name: 'Value' }).textContent()).toBe(MARKUP);
  await person.page.keyboard.press('Escape');
  await person.tab('Columns').click();
  await person.page.getByRole('listitem').getByText(MARKUP).first().waitFor();
  person.expectRefusals(400);
  await person.run(`SELECT error('${MARKUP}')`);
  expect(await person.page.getByRole('alert').textContent()).toContain(MARKUP);
});

it('completes tables and columns, and marks an error at its place', async () => {
  const person = await signedIn(server, name);
  const { keyboard } = person.page;
  await person.button('orders').waitFor();
  await person.field('SQL').focus();
  for (const [typed, option] of [
    ['FROM ord', 'orders'],
    [' SELECT unit', 'unit price'],
  ]) {
    await keyboard.type(typed);
    await person.page.getByRole('option', { name: option }).click();
  }
  expect(await person.field('SQL').textContent()).toBe('FROM orders SELECT "unit price"');

  person.expectRefusals(400);
  await person.run("SELECT 'nope';\n-- nope\nSELECT '日本', id,\n  nope FROM orders");
  expect(await person.page.locator('.cm-line:nth-child(4) .cm-lintRange-error').textContent()).toBe('nope');
});

it('streams a million rows, and reaches the last by keyboard', async () => {
  const person = await signedIn(server, name);
  await person.run(`SELECT range AS n, 'row ' || range AS label FROM range(1_000_000)`);
  await person.sees('1,000,000 rows in');
  await person.page.getByRole('gridcell', { name: 'row 0', exact: true }).click();
  await person.page.keyboard.press('Control+End');
  await expect.poll(() => person.resultRow(999_999), POLL).toEqual(['999999', 'row 999999']);
  expect(await person.page.getByRole('row').count()).toBeLessThan(200);
  await person.page.keyboard.press('Tab');
  expect(await person.page.locator('.grid .ag-cell:focus').count()).toBe(0);
});

it('cancels a query on the server, from the editor and from the list of running queries', async () => {
  const person = await signedIn(server, name);
  await person.run(ENDLESS);
  await person.page.getByRole('progressbar').waitFor();
  await expect.poll(running, POLL).toEqual([ENDLESS]);
  await person.button('Cancel').click();
  await person.sees('Cancelled after');
  await expect.poll(running, POLL).toEqual([]);

  person.expectRefusals(409);
  await person.run(ENDLESS);
  await person.goTo('Running queries');
  await person.sees('hash(range)');
  expect(await person.accessibilityFaults()).toEqual([]);
  await person.button(`Cancel the query of ${name}`).click();
  await person.sees('No query is running');
  await person.goTo('Query');
  await person.page
    .getByRole('alert')
    .getByText(/cancel/i)
    .waitFor();
});

it('never lets a part of a result pass for the whole', async () => {
  const person = await signedIn(server, name);
  person.expectRefusals('ERR_INCOMPLETE_CHUNKED_ENCODING');
  await person.run(
    `SELECT CASE WHEN range < 900_000 THEN range ELSE error('It broke') END FROM range(1_000_000)`,
  );
  await person.page.getByRole('alert').getByText('It broke').waitFor();
  await person.sees(/^Failed after/);
  await person.run('SELECT true FROM range(1_000_000_000_000)');
  await person.sees(/^Only the first 5,\d{3},\d{3} rows/);
  await expect.poll(running, POLL).toEqual([]);
});

it('downloads CSV and Parquet, and offers no download that would repeat a write', async () => {
  const person = await signedIn(server, name);
  await person.run(`INSERT INTO orders VALUES (1, 2); SELECT '=1+1' AS é, count(*) AS n FROM orders`);
  expect(readFileSync(await download(person, 'sheet'), 'utf8').split(/\r?\n/)).toEqual([
    '\ufeff"é","n"',
    `"'=1+1",1`,
    '',
  ]);
  expect(readFileSync(await download(person, 'exact'), 'utf8').split(/\r?\n/)).toEqual(['é,n', '=1+1,1', '']);
  expect(await server.rows(`FROM read_parquet('${await download(person, 'parquet')}')`)).toEqual([
    ['=1+1', 1],
  ]);

  await person.run('DELETE FROM orders RETURNING 7 AS gone');
  await person.page.getByRole('columnheader', { name: 'gone' }).waitFor();
  await person.sees('1 row in');
  expect(await person.button('Download').count()).toBe(0);
});

it('keeps a transaction between runs, until its session is ended', async () => {
  const person = await signedIn(server, name);
  await person.run('BEGIN; INSERT INTO orders VALUES (8, 1), (9, 1)');
  await person.sees('2 rows changed');
  await person.run('SELECT max(id) FROM orders');
  expect(await person.resultRow(0)).toEqual(['9']);
  await person.button('End session').click();
  await person.sees('The open transaction was rolled back');
  expect(await server.rows('FROM orders WHERE id > 7')).toEqual([]);
});

it('keeps saved queries on the server, and a history without secrets until signing out', async () => {
  const user = await newUser(server);
  const person = await signedIn(server, user.name);
  const stored = () => person.page.evaluate(() => JSON.stringify([localStorage, sessionStorage]));
  await person.run(`SELECT 's3://key:hunter2@bucket' AS place`);
  await person.sees('1 row in');
  await person.run('SELECT 41 + 1');
  await person.perform('Save', 'Save', { Name: MARKUP });
  await person.tab('History').click();
  await person.page.getByRole('button', { name: /AS place/ }).waitFor();
  expect(await stored()).not.toContain('hunter2');
  await person.button('Sign out').click();
  await person.heading('Sign in').waitFor();
  await expect.poll(stored, POLL).not.toContain('SELECT');

  await person.signIn(user.name);
  await person.tab('Tables').focus();
  await person.page.keyboard.press('End');
  await person.button(`${MARKUP} SELECT 41 + 1`).click();
  expect(await person.field('SQL').textContent()).toBe('SELECT 41 + 1');
  await person.perform(`Delete ${MARKUP}`, 'Delete');
  await person.sees('Nothing saved yet');
});

it('rolls a transaction back at a reload or at the end of its login, and says so', async () => {
  await server.rows(
    'CREATE TABLE held AS SELECT 1 AS n; CREATE SCHEMA other; CREATE TABLE other.held AS SELECT 7 AS n',
  );
  const user = await newUser(server);
  const person = await signedIn(server, user.name);
  await person.run('USE other; BEGIN; UPDATE main.held SET n = 2');
  await person.sees('1 row changed');
  await person.button('Show rows of held').first().click();
  expect(await person.resultRow(0)).toEqual(['2']);

  await person.page.reload();
  expect(person.leavings).toHaveLength(1);
  await person.sees('Your session has ended');
  await expect.poll(async () => (await server.query('UPDATE held SET n = n + 10')).status, POLL).toBe(200);

  await person.run('BEGIN; DELETE FROM held');
  await person.sees('1 row changed');
  person.expectRefusals(401);
  await server.call(`PATCH /api/admin/users/${user.name}`, { password: 'another long password' });
  await person.run('COMMIT');
  await person.signIn(user.name, 'another long password');
  await person.sees('Your session has ended');
  expect(await server.rows('FROM held')).toEqual([[11]]);
});
