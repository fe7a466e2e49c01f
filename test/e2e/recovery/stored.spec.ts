import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { LOG_IN_OVER, logIn, PASSWORD, PROTOCOLS, skipTime } from '../../support/accounts.js';
import { newDatabase } from '../../support/databases.js';
import { newFile, newFolder } from '../../support/folders.js';
import { perigee } from '../../support/processes.js';
import { KEY, startTestServer } from '../../support/server.js';
import { SoftwarePasskey } from '../../support/software-passkey.js';
import { TestSource } from '../../support/sources.js';

const stored = (name: string) => readFileSync(new URL(`stored/${name}`, import.meta.url));

// What a released server wrote, with secrets that were made for this test. Never change a file: add another.
function restored(name: string, day: string, ...serverFlags: string[]) {
  return restoredFrom(stored(name), day, ...serverFlags);
}

async function restoredFrom(dump: Buffer | string, day: string, ...serverFlags: string[]) {
  const backup = newFile('backup', gzipSync(dump));
  const flags = [`--metadata-url=${await newDatabase()}`, `--data-dir=${newFolder()}`];
  expect((await perigee(['restore', backup, ...flags])).code).toBe(0);
  skipTime(Date.parse(day) - Date.now());
  return startTestServer(...flags, ...serverFlags);
}

it('opens all that the first format stored', async () => {
  const server = await restored('backup-1.ndjson', '2026-12-22');
  expect(await LOG_IN_OVER.http(server, 'keeper', PASSWORD, '287082')).toBe(true);
  expect(await LOG_IN_OVER.resp(server, 'keeper', PASSWORD, 'a3ky-zolv-v5kd-z36d')).toBe(true);
  const program = server.as('pga_VYFVbr0gJ3OHvFhsBvR4rutk9_zj8rLb1LSFzypzCc4');
  expect(
    (await program.call('POST /v1/tickets/use', { ticket: 'GvWj2CkQccvyDy51C47ROWG/Ews' })).body,
  ).toEqual({ uses: 0, payload: { n: 1 } });
  const signUp = {
    invite: 'pgi_OetNXh9Qlpto6ZWQ6r4Oj4EbuLLcGmE2ndTN4FBOjeU',
    username: 'guest',
    password: PASSWORD,
  };
  expect((await server.call('POST /api/auth/signup', signUp)).status).toBe(201);
  expect((await server.audit('event=statement'))[0]).toMatchObject({ actor: 'keeper', sql: "SELECT 'é'" });
  expect((await program.call('GET /api/admin/audit/verify')).body.intact).toBe(true);
});

it('keeps the roles, grants, policies, quotas and narrowed tokens of the second', async () => {
  const server = await restored('backup-2.ndjson', '2026-12-24');
  await server.rows(`
    CREATE TABLE orders AS FROM (VALUES ('EU', 'near'), ('US', 'far')) t(region, note);
    CREATE TABLE other (n INT);
    CREATE VIEW lent AS WITH perigee_as_reader AS (FROM other) SELECT * FROM perigee_as_reader`);
  const program = server.as('pga_xTBNqjv9G0buxv4POpLviPDJ8kTqs-S0hs0jywHX7yg');
  expect(await program.rows('FROM orders')).toEqual([['EU', 'n']]);
  for (const sql of ['FROM other', 'FROM lent']) await expect(program.rows(sql)).rejects.toThrow('select on');
  await expect(program.rows('FROM range(6)')).rejects.toThrow('quota of 5 rows');
});

it('keeps the sources, appended rows, credentials and schedules of the third', async () => {
  const database = newFile('kept.duckdb', gunzipSync(stored('database-3.duckdb.gz')));
  const server = await restored(
    'backup-3.ndjson',
    '2026-12-25',
    `--database=${database}`,
    `--encryption-key=${KEY}`,
  );
  // Its only file is gone.
  expect(await new TestSource(server, 'log').view()).toMatchObject({
    state: 'ready',
    warnings: [],
    files: 1,
    runs: [],
  });
  expect(await server.rows('FROM log, sales.total')).toEqual([['2024-02-01', 1, 1]]);
  expect((await server.call('POST /api/admin/keys/rotate')).body.resealed).toBe(1);
  expect((await server.call('GET /api/admin/schedules/count')).body).toMatchObject({
    nextRunAt: '2027-01-01T05:00:00.000Z',
    lastRun: { state: 'succeeded', rows: 1 },
  });
});

it('keeps the passkeys and saved queries of the fourth', async () => {
  const site = 'https://data.example';
  const server = await restored(
    'backup-4.ndjson',
    '2026-12-25',
    `--encryption-key=${KEY}`,
    `--public-url=${site}`,
  );
  const key = Object.assign(new SoftwarePasskey(site), {
    id: 'uits31nhAwH5tKBNVhaiVklKDoc1NOd39LnNAZNaH54',
    userHandle: 'AaKqBmF0ddW4WbtfeDl3lA',
    counter: 1,
    privateKey: createPrivateKey({
      format: 'jwk',
      key: {
        kty: 'EC',
        x: 'mcN7dpPREBHPlMq52P6po4uL2rPOkn5zcsz7DobIJRs',
        y: 'An5W3hBTHbqY3gh2A4-k0oCBrGLk9UQrCm9BCMW1-bw',
        crv: 'P-256',
        d: 'N55SGw8GQXaNMidOBlHp1TeW-qaJIK2E2MH15ybTIaw',
      },
    }),
  });
  const options = (await server.call('POST /api/auth/passkeys/login/options')).body;
  const { token } = (await server.call('POST /api/auth/passkeys/login', { response: key.get(options) })).body;
  expect((await server.as(token).call('GET /api/saved-queries')).body.items).toMatchObject([
    { sql: "SELECT 'é'" },
  ]);
  expect(await LOG_IN_OVER.http(server, 'keeper', PASSWORD)).toBe(false);
  expect(await LOG_IN_OVER.resp(server, 'keeper', PASSWORD, 'mzm4-3ov4-juv7-qul7')).toBe(true);
});

it.each([
  ['empty', []],
  ['enrolling', [{ is_confirmed: false }]],
])('keeps the second factor of a user with only passkeys, whose placeholder was %s', async (state, rows) => {
  const dump = stored('backup-4.ndjson').toString().replace('"stand_in": "empty"', `"stand_in": "${state}"`);
  const server = await restoredFrom(dump, '2026-12-25', `--encryption-key=${KEY}`, '--require-admin-mfa');
  expect(await server.inPostgres('SELECT is_confirmed FROM perigee.factors')).toEqual(rows);

  const { token } = (await logIn(server, 'keeper', PASSWORD, { code: 'mzm4-3ov4-juv7-qul7' })).body;
  await server.call('PATCH /api/admin/users/keeper', { roles: ['admin'] });
  expect((await server.as(token).call('GET /api/auth/me')).body).toMatchObject({
    admin: true,
    secondFactor: null,
    passkeys: 1,
    backupCodesLeft: 9,
  });
  expect((await logIn(server, 'keeper')).body).toMatchObject({ methods: ['code', 'passkey'] });
  for (const protocol of PROTOCOLS)
    expect(await LOG_IN_OVER[protocol](server, 'keeper', PASSWORD)).toBe(false);
});
