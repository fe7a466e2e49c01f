import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { logIn, newUser, PASSWORD } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { perigee } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import { startTestServer } from '../../support/server.js';

/** The command as someone with this data folder runs it. `answers` are the lines that it asks for. */
function at(folder: string) {
  const run = (line: string | string[], ...answers: string[]) =>
    perigee(typeof line === 'string' ? line.split(' ') : line, {
      env: { PERIGEE_DATA_DIR: folder },
      input: answers.join('\r\n'),
    });
  const output = async (line: string | string[], ...answers: string[]) => {
    const { code, stdout, stderr } = await run(line, ...answers);
    if (code !== 0) throw new Error(stderr);
    return stdout.trim();
  };
  return Object.assign(output, { run });
}

it('takes a team from set-up to a login with a second factor', async () => {
  const server = await startTestServer();
  const [operator, laptop] = [at(server.settings.dataDir), newFolder()];
  const user = at(laptop);
  await operator('setup boss', PASSWORD);
  const made = await operator.run('admin invites create --role admin --days 1');
  const invite = made.stdout.trim();
  expect(made.stderr).toContain(`/console/#/signup/${invite}\n`);
  await user(`signup analyst --url ${server.url}`, invite, PASSWORD);
  await expect(user(`login analyst --url ${server.url}`, 'wrong')).rejects.toThrow('is wrong');
  await user(`login analyst --url ${server.url}`, PASSWORD);
  expect(statSync(join(laptop, 'login.json')).mode & 0o777).toBe(0o600);
  expect(await user(['query', 'SELECT 2 AS n'])).toBe('n\n2');

  const uri = await user('account enrol --hotp --digits 8');
  const code = (counter: number) => user(['otp', uri, '--counter', String(counter)]);
  expect((await user('account confirm --hotp', await code(0))).split('\n')).toHaveLength(10);
  await user('logout');
  await expect(user('account show')).rejects.toThrow('No server is running');
  await user(`login --url ${server.url}`, 'analyst', PASSWORD, `${await code(200)} ${await code(201)}`);
  expect(await user('account show')).toMatch(/username +analyst[^]*secondFactor +hotp/);

  const token = await user('account tokens create ci');
  expect(await server.as(token).rows('SELECT 2')).toEqual([[2]]);
  const [{ id }, ...logins] = JSON.parse(await user('account tokens list --json'));
  expect(logins).toHaveLength(1);
  await user(`account tokens revoke ${id}`);
  expect((await server.as(token).query('SELECT 2')).status).toBe(401);
  await user('account password', PASSWORD, 'another password');
  await expect(user('account show')).rejects.toThrow(/not valid[^]*perigee login/);
});

it("sends a saved login to its own server only, and never falls back to the operator's token", async () => {
  const [server, other] = [await startTestServer(), await startTestServer()];
  const [local, { name }] = [at(server.settings.dataDir), await newUser(server, [])];
  await local(`login ${name}`, PASSWORD);
  await expect(local(['query', 'SELECT 1 + 1'])).rejects.toThrow('may not run SQL');
  await expect(local(`account show --url ${other.url}`)).rejects.toThrow('A token is required');
  await local('logout');
  expect(await local('account show')).toContain('operator');
});

it('manages users and queries', async () => {
  const server = await startTestServer();
  const operator = at(server.settings.dataDir);
  await operator('admin users create a+b@example.com', PASSWORD);
  await operator('admin users disable a+b@example.com');
  expect(await operator('admin users list')).toMatch(/^username +roles.*\na\+b@example.com +- +- +0 +true/);
  await operator('admin users enable a+b@example.com');
  await operator('admin users password a+b@example.com', 'another password');
  expect((await logIn(server, 'a+b@example.com', 'another password')).status).toBe(200);
  expect(await operator('admin users set-roles a+b@example.com --role admin')).toMatch(/roles +admin/);
  expect(await operator('admin users reset-link a+b@example.com')).toMatch(/^http.*#pgr_\S+$/);
  expect(await operator.run('admin users delete a+b@example.com')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('last administrator'),
  });
  expect(await operator.run('admin users delete')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('NAME is missing'),
  });
  expect((await operator.run('admin usrs list')).stderr).toContain('Did you mean users list?');

  const reply = server.query(`${ENDLESS} -- \u001b[2J`);
  const listed = await vi.waitUntil(
    async () => (await operator('admin queries list')).split('\n')[1],
    30_000,
  );
  expect(listed).toContain('-- \\u001b[2J');
  await operator(`admin queries cancel ${listed.split(' ')[0]}`);
  expect((await reply).status).toBe(409);
});

it('lists, exports and verifies the audit log', async () => {
  const server = await startTestServer();
  const [operator, file] = [at(server.settings.dataDir), join(newFolder(), 'audit.ndjson')];
  for (const sql of ['SELECT 1', 'oops', 'SELECT 3']) await server.query(sql);
  expect(await operator('audit list --outcome failed')).toMatch(/^seq.*\n2 .*invalid_sql +- +oops$/);
  expect(await operator('audit verify')).toMatch(/^All 3 rows are intact\. The head is 3:\w{64}$/);
  await operator(['audit', 'export', '--event', 'statement', '-o', file]);
  expect(
    readFileSync(file, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).sql),
  ).toEqual(['SELECT 1', 'oops', 'SELECT 3']);
  await server.inPostgres("UPDATE perigee.audit SET outcome = 'ok'");
  expect(await operator.run('audit verify')).toMatchObject({ code: 1, stdout: 'Row 2 was changed.\n' });
});

it('prints a code with the time that it has left', async () => {
  const user = at(newFolder());
  expect(await user.run('otp', 'gezd gnbv gy3t qojq')).toMatchObject({
    stdout: expect.stringMatching(/^\d{6}\n$/),
    stderr: expect.stringMatching(/^\d+ s left\n$/),
  });
  expect(JSON.parse(await user('otp GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ --counter 1 --json'))).toEqual({
    code: '287082',
    remainingSeconds: null,
  });
  expect(await user.run('otp 1234')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('not Base32'),
  });
});

it('manages roles, grants, policies and quotas', async () => {
  const server = await startTestServer();
  const [operator, user] = [at(server.settings.dataDir), await newUser(server, [])];
  const json = async (...words: string[]) => JSON.parse(await operator(['admin', ...words, '--json']));
  await server.rows("CREATE TABLE t AS FROM (VALUES (1, 'WA'), (2, 'OR'), (3, 'CA')) t(n, state)");

  await operator('admin roles create analyst');
  await operator('admin grants create analyst select main.t');
  const [insert] = await json('grants', 'create', 'analyst', 'select,INSERT', 'main.t');
  const terms = ['--filter', "state IN user_attributes('states')", '--mask', 'n=(n = 1)::INT'];
  await json('policies', 'create', 'analyst', 'main.t', ...terms);
  await operator(`admin users set-roles ${user.name} --role analyst`);
  await operator(`admin users set-attributes ${user.name} --attribute states=WA --attribute states=OR`);
  expect(await user.rows('SELECT n FROM t')).toEqual([[1], [0]]);

  const token = await operator(`admin tokens create ${user.name} report --grant insert=main.t`);
  await expect(server.as(token).rows('FROM t')).rejects.toThrow('select on t');

  await operator(`admin grants revoke ${insert.id}`);
  expect(await operator.run(['admin', 'explain', user.name, "INSERT INTO t VALUES (4, 'WA')"])).toMatchObject(
    {
      code: 1,
      stdout: expect.stringContaining('needs the privilege insert on t'),
    },
  );

  const { id } = await json('quotas', 'create', '--role=analyst', '--query-time=1.5s', '--result-rows=1');
  await expect(user.rows('FROM t')).rejects.toThrow('quota of 1 rows');
  expect(await json('quotas', 'change', id, '--result-rows=none')).toEqual({
    id,
    role: 'analyst',
    username: null,
    querySeconds: 1.5,
  });
});
