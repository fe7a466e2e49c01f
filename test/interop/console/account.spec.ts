import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { codeAt, importKey, timeStep } from '#identity/otp';
import { logIn, newUser, PASSWORD } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { perigee, spawnServer } from '../../support/processes.js';
import { startSharedServer, startTestServer, type TestServer } from '../../support/server.js';
import { addAuthenticator, closeBrowser, consoleUrl, MARKUP, signedIn, visit } from './visit.js';

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer();
  await newUser(server);
});
afterAll(() => server.stop());
afterAll(closeBrowser);

it('takes the operator from `perigee console` to a first administrator, with a link that works once', async () => {
  const dataDir = `--data-dir=${newFolder()}`;
  const fresh = await spawnServer([dataDir]);
  const stranger = await visit(consoleUrl(fresh));
  await stranger.sees('This server has no administrator yet');

  const [link] = /http\S+/.exec((await perigee(['console', dataDir])).stdout);
  const operator = await visit(link);
  await operator.heading('Make the first administrator').waitFor();
  expect(operator.page.url()).not.toContain('link');
  expect(await operator.accessibilityFaults()).toEqual([]);
  await operator.submit('Make administrator', { 'User name': 'boss', Password: PASSWORD });
  await operator.goTo('Users');
  await operator.page.getByRole('row', { name: /boss.*admin.*active/ }).waitFor();

  const cookies = await operator.page.context().cookies();
  expect(cookies).toMatchObject([{ httpOnly: true, sameSite: 'Strict' }]);
  expect(await operator.page.evaluate(async () => [document.cookie, JSON.stringify(localStorage)])).toEqual([
    '',
    expect.not.stringContaining(cookies[0].value),
  ]);

  stranger.expectRefusals(401);
  await stranger.page.goto(link);
  await stranger.heading('This link does not work').waitFor();
});

it('enrols an authenticator from its QR code, and then signs in with a code or a backup code', async () => {
  const { name } = await newUser(server, ['reader']);
  const person = await signedIn(server, name);
  await person.goTo('Account');
  await person.button('Set up an authenticator').click();
  const picture = PNG.sync.read(await person.dialog.getByRole('img', { name: /QR code/ }).screenshot());
  const key = importKey(jsQR(new Uint8ClampedArray(picture.data), picture.width, picture.height).data);
  const step = timeStep(key, Date.now());
  await person.submit('Turn on', { Code: codeAt(key, step) });
  const backupCodes = (await person.takeSecret('Backup codes')).split('\n');
  expect(backupCodes).toHaveLength(10);

  person.expectRefusals(401);
  for (const code of [codeAt(key, step + 1), backupCodes[0]]) {
    await person.button('Sign out').click();
    await person.signIn(name);
    await person.heading('One more step').waitFor();
    await person.submit('Verify', { Code: 'wrong' });
    await person.page.getByRole('alert').waitFor();
    expect(await person.accessibilityFaults()).toEqual([]);
    await person.submit('Verify', { Code: code });
    await person.heading('Account').waitFor();
  }
  await person.sees('9 codes left');
});

it('signs in with a passkey: by autofill, by its button, and as the second step', async () => {
  const { name } = await newUser(server, ['reader']);
  const person = await signedIn(server, name);
  const authenticator = await addAuthenticator(person);
  const logins = async () => (await server.audit(`event=login&outcome=ok&actor=${name}`)).length;
  await person.goTo('Account');
  await person.perform('Add a passkey', 'Continue', { Name: MARKUP, Password: PASSWORD });
  await person.takeSecret('Backup codes');
  await person.page.getByRole('cell', { name: `${MARKUP} On one device` }).waitFor();
  expect((await logIn(server, name)).body).toMatchObject({ mfaRequired: true });

  const before = await logins();
  await person.button('Sign out').click();
  await expect.poll(logins, { timeout: 60_000 }).toBe(before + 1);
  await person.heading('Account').waitFor();

  // As in a browser that has no autofill for passkeys.
  await person.page.evaluate(() => (PublicKeyCredential.isConditionalMediationAvailable = async () => false));
  await person.button('Sign out').click();
  await person.button('Use a passkey').click();
  await person.heading('Account').waitFor();

  await person.button('Sign out').click();
  await person.signIn(name);
  await person.heading('One more step').waitFor();
  await person.button('Use a passkey').click();
  await person.heading('Account').waitFor();
  expect(await logins()).toBe(before + 3);

  await person.perform(`Rename ${MARKUP}`, 'Save', { Name: 'Laptop' });
  await person.perform('Remove Laptop', 'Remove', { Password: PASSWORD });
  await person.sees('No passkeys');
  person.expectRefusals(401);
  await person.button('Sign out').click();
  await person.button('Use a passkey').click();
  await person.page.getByRole('alert').waitFor();
  await authenticator.answerByItself(false);
});

it('invites someone, who then sees only the granted table and no administration', async () => {
  await server.rows(`CREATE TABLE granted AS SELECT 1 AS n; CREATE TABLE withheld AS SELECT 2 AS n`);
  const admin = await signedIn(server, (await newUser(server)).name);
  await admin.goTo('Roles');
  await admin.perform('New role', 'Create', { Name: 'guest', Description: MARKUP });
  await admin.sees(MARKUP);
  await admin.goTo('Grants');
  await admin.perform('New grant', 'Grant', { Role: 'guest', On: 'main.granted' });
  await admin.button('Revoke select on main.granted from guest').waitFor();
  await admin.goTo('Invites');
  await admin.perform('New invite', 'Make invite', { guest: true });
  const link = await admin.takeSecret('Invite link');

  const guest = await visit(link);
  guest.expectRefusals(400, 403);
  // At a password manager's speed, which the minimum time must not refuse.
  await guest.submit('Make account', { 'User name': MARKUP, Password: PASSWORD });
  await guest.page.getByRole('alert').waitFor();
  await guest.submit('Make account', { 'User name': 'invited' });
  await guest.button('Show rows of granted').click();
  expect(await guest.resultRow(0)).toEqual(['1']);
  expect(await guest.page.getByRole('button', { name: /^Show rows of/ }).count()).toBe(1);
  expect(await guest.page.getByRole('navigation').getByRole('link').allInnerTexts()).toEqual([
    'Query',
    'Connect',
    'Account',
  ]);
  await guest.tab('Plan').click();
  await guest.sees('SEQ SCAN');
  await guest.run('FROM withheld');
  await guest.page
    .getByRole('alert')
    .getByText(/select.*withheld/)
    .waitFor();
  await guest.page.goto(link.replace(/#.*/, '#/users'));
  await guest.sees('There is no such page');

  await admin.goTo('Users');
  await admin.perform('Edit invited', 'Save', { 'Disabled: cannot sign in or use a token': true });
  await admin.page.getByRole('row', { name: /invited.*guest.*disabled/ }).waitFor();
  guest.expectRefusals(401);
  await guest.goTo('Account');
  await guest.heading('Sign in').waitFor();
});

it("shows markup in a user's name as text", async () => {
  const { name } = await newUser(server, ['reader']);
  // The API refuses such a name, so the page's own care shows only with one that is put there directly.
  await server.inPostgres('UPDATE perigee.users SET name = $1 WHERE name = $2', [MARKUP, name]);
  const admin = await signedIn(server, (await newUser(server)).name);
  await admin.goTo('Users');
  await admin.button(`Edit ${MARKUP}`).click();
  await admin.heading(`Edit ${MARKUP}`).waitFor();
  await admin.page.keyboard.press('Escape');
  await admin.goTo('Tokens');
  expect(await admin.page.getByRole('cell', { name: MARKUP, exact: true }).textContent()).toBe(MARKUP);
});

it('makes and revokes a token, ends another login, and changes the password', async () => {
  const user = await newUser(server, ['reader']);
  const person = await signedIn(server, user.name);
  await person.goTo('Account');
  await person.perform('New API token', 'Make token', { 'What it is for': 'report' });
  const program = server.as(await person.takeSecret('Token'));
  expect(await program.rows('SELECT 1')).toEqual([[1]]);
  await person.perform('Revoke report', 'Revoke');
  await person.sees('No API tokens');
  await person.perform(`End this login of ${user.name}`, 'End');
  await person.button(`End this login of ${user.name}`).waitFor({ state: 'detached' });
  for (const ended of [program, user]) expect((await ended.query('SELECT 1')).status).toBe(401);

  person.expectRefusals(401);
  await person.perform('Change password', 'Change and sign out', {
    'Current password': PASSWORD,
    'New password': 'another long password',
  });
  await person.heading('Sign in').waitFor();
  await person.signIn(user.name, 'another long password');
  await person.heading('Account').waitFor();
});

it('asks for no login under --no-auth, and offers a retry when the server has gone', async () => {
  const open = await startSharedServer('--no-auth');
  const person = await visit(consoleUrl(open).slice(0, -1));
  await person.run('SELECT 42');
  expect(await person.resultRow(0)).toEqual(['42']);
  await person.goTo('Running queries');
  await person.sees('No query is running');
  person.expectRefusals('ERR_CONNECTION_REFUSED', 'ERR_CONNECTION_RESET', 'ERR_EMPTY_RESPONSE', 503);
  await open.stop();
  await person.sees('No answer from');
  await person.button('Try again').waitFor();
});

it('leads an administrator who must have a second factor to enrol one', async () => {
  const strict = await startTestServer('--require-admin-mfa');
  const person = await visit(consoleUrl(strict));
  person.expectRefusals(403);
  await person.signIn((await newUser(strict)).name);
  await person.sees('asks administrators for a second factor');
  expect(await person.page.getByRole('link', { name: 'Users' }).count()).toBe(0);
});
