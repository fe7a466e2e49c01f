import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newUser, PROTOCOLS } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { brief, SESSIONS, userWith } from '../../support/permissions.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { CASES, DATA, FILES, USERS } from './statement-cases.js';

const folder = newFolder();
const placed = (text: string) => text.replaceAll('@', folder);

const TABLES = ['orders', 'secrets', 'inbox', 'people', 'notes', 'sales.items', 'hr.pay'];
const STATE = `
  SELECT ${TABLES.map((table) => `(SELECT list(t ORDER BY t)::TEXT FROM ${table} t)`).join()},
    (SELECT list(concat(sql, comment) ORDER BY sql) FROM duckdb_tables() WHERE NOT temporary),
    (SELECT list(sql ORDER BY sql) FROM duckdb_views() WHERE NOT internal),
    (SELECT list(sql ORDER BY sql) FROM duckdb_sequences()), (SELECT count(*) FROM duckdb_indexes()),
    (SELECT count(*) FROM duckdb_schemas()), (SELECT count(*) FROM duckdb_types() WHERE NOT internal),
    (SELECT count(*) FROM duckdb_secrets()), twice(1), current_setting('threads'), current_setting('TimeZone')`;

/** To tell whether a result can be kept, the server would list its functions anew after each reset. */
const UNCACHED = { cache: false };

let server: TestServer;
let startingState: string;
const users = {};

async function state() {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .toSorted()
    .map((name) => join(folder, name));
  const contents = files.map((file) => [file, statSync(file).isFile() && readFileSync(file, 'utf8')]);
  return JSON.stringify([contents, await server.rows(STATE, UNCACHED)]);
}

async function reset() {
  rmSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  mkdirSync(join(folder, 'linked'));
  symlinkSync(join(folder, 'closed/c.csv'), join(folder, 'linked/link.csv'));
  await server.rows(
    `ATTACH ':memory:' AS spare; USE spare; DETACH memory; ATTACH ':memory:' AS memory; USE memory; DETACH spare; ${placed(DATA)}`,
  );
}

beforeAll(async () => {
  server = await startSharedServer("--init-sql=SET GLOBAL TimeZone = 'UTC'", '--login-rate=1000');
  await reset();
  startingState = await state();
  for (const [name, { role, grants, policies, attributes }] of Object.entries<Record<string, never>>(USERS))
    users[name] = await (role
      ? newUser(server, [role])
      : userWith(server, (grants as string[]).map(placed), policies, attributes));
});
afterAll(() => server.stop());

const all = Object.entries(CASES).flatMap(([user, cases]) =>
  cases.map(([sql, outcome, check, rows]) => ({ user, sql, outcome, check, rows })),
);
const refused = all.filter(({ outcome }) => outcome instanceof RegExp);
const allowed = all.filter((one) => !refused.includes(one));

describe('over each protocol', () => {
  const run = async (protocol: string, user: string, sql: string) =>
    (await SESSIONS[protocol](server, users[user]))(placed(sql));

  /** Returns the state that it found. */
  async function restore(isNeeded = false) {
    const found = await state().catch(String);
    if (isNeeded || found !== startingState) await reset();
    return found;
  }

  it.each(refused)('refuses the $user, and changes nothing: $sql', async ({ user, sql, outcome }) => {
    const messages = [];
    for (const protocol of PROTOCOLS)
      messages.push(await run(protocol, user, sql).then(brief, (error) => error.details ?? error.message));
    const after = await restore();
    expect(messages).toEqual(PROTOCOLS.map(() => expect.stringMatching(outcome as RegExp)));
    expect(messages.join()).not.toContain('CLASSIFIED');
    expect(after).toBe(startingState);
  });

  it.each(allowed)('lets the $user run: $sql', async ({ user, sql, outcome, check, rows }) => {
    // The state leaves out some kinds of object. Temporary ones end with their session.
    const creates = /CREATE(?! TEMP)/.test(sql);
    // To read the state is slow, and what has changed nothing once will not the next time.
    let mayChange = true;
    for (const protocol of PROTOCOLS) {
      try {
        const result = brief(await run(protocol, user, sql));
        const found = check && brief(await server.rows(placed(check), UNCACHED));
        expect({ protocol, result, rows: found }).toEqual({
          protocol,
          result: outcome,
          rows: check && rows,
        });
      } finally {
        if (mayChange) mayChange = (await restore(creates)) !== startingState || creates;
      }
    }
    expect(await state()).toBe(startingState);
  });
});
