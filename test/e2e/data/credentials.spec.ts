// There are no extensions here. The tests in test/interop/storage.spec.ts read with credentials.
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { newFile, newFolder } from '../../support/folders.js';
import { perigee } from '../../support/processes.js';
import { KEY, startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

const PATH = '/api/admin/credentials';
const SECRET = "hush'hush/9000";
const ACCESS_KEY = { keyId: 'hush-key-id', secret: SECRET };

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer(`--extension-dir=${newFolder()}`);
});
afterAll(() => server.stop());

const create = (name: string, scope: string, terms: object = ACCESS_KEY) =>
  server.call(`POST ${PATH}`, { name, scope, ...terms });

describe('the API', () => {
  it('stores, changes and deletes a credential, and shows its secret nowhere', async () => {
    const created = await create('lake', 's3a://data', { ...ACCESS_KEY, region: 'eu-west-1' });
    expect(created).toMatchObject({
      status: 201,
      body: { name: 'lake', scope: 's3://data/', store: 's3', method: 'key', region: 'eu-west-1' },
    });
    const changed = await server.call(`PATCH ${PATH}/lake`, { region: null, urlStyle: 'path' });
    expect(changed.body).toMatchObject({ method: 'key', urlStyle: 'path' });
    expect(changed.body).not.toHaveProperty('region');
    const seen = [created, changed, await server.call(`GET ${PATH}`), await server.call(`GET ${PATH}/lake`)];
    const rows = await server.inPostgres('SELECT * FROM perigee.credentials');

    expect((await server.call(`DELETE ${PATH}/lake`)).status).toBe(204);
    expect((await server.call(`GET ${PATH}/lake`)).status).toBe(404);
    const audit = await server.audit('target=lake');
    expect(audit.map(({ event }) => event)).toEqual([
      'credential.create',
      'credential.update',
      'credential.delete',
    ]);
    expect(JSON.stringify([seen, rows, audit, server.logs])).not.toContain('hush');
  });

  it('says how to get the extension that a credential lacks', async () => {
    expect((await create('blobs', 'az://box', { account: 'acme', accountKey: SECRET })).body.error).toContain(
      'pip install --target DIR duckdb-extension-azure',
    );
  });

  it('pages by name', async () => {
    for (const name of ['zb', 'za', 'zc']) await create(name, `gs://${name}`);
    const first = (await server.call(`GET ${PATH}?limit=2&cursor=z`)).body;
    const second = (await server.call(`GET ${PATH}?limit=2&cursor=${first.next}`)).body;
    expect([...first.items, ...second.items].map(({ name }) => name)).toEqual(['za', 'zb', 'zc']);
    expect(second.next).toBeNull();
  });

  it('refuses a second one of a name or a scope', async () => {
    await create('first', 'gcs://twice');
    expect((await create('first', 'gs://other')).status).toBe(409);
    expect((await create('second', 'gs://twice/')).body.detail).toBe(
      'The credential first has this scope already.',
    );
  });

  it('does not send a secret to another place unless it is given again', async () => {
    await create('web', 'https://files.example', { bearerToken: SECRET });
    await create('minio', 's3://minio');
    const scope = 'https://elsewhere.example/';
    expect((await server.call(`PATCH ${PATH}/web`, { scope })).body.detail).toContain(
      'give the secret again',
    );
    expect((await server.call(`PATCH ${PATH}/minio`, { endpoint: scope })).body.detail).toContain(
      'give the secret again',
    );
    await create('sas', 'az://sas', { account: 'acme', sasToken: SECRET });
    expect((await server.call(`PATCH ${PATH}/sas`, { account: 'other' })).body.detail).toContain(
      'give the secret again',
    );
    expect((await server.call(`PATCH ${PATH}/web`, { scope, bearerToken: 'new' })).body.scope).toBe(scope);
  });

  it('takes away only the secret fields that are null', async () => {
    await create('session', 's3://session', { ...ACCESS_KEY, sessionToken: 'token' });
    const change = async (fields: object) => (await server.call(`PATCH ${PATH}/session`, fields)).body;
    expect((await change({ sessionToken: null })).method).toBe('key');
    expect((await change({ secret: null })).detail).toContain('needs secret');
    expect((await change({ keyId: null, secret: null })).method).toBe('chain');
  });

  it.each([
    ['/data', ACCESS_KEY, 'must start with one of s3://'],
    ['s3://b/*.csv', ACCESS_KEY, 'no pattern'],
    ['https://', { bearerToken: SECRET }, 'no valid host'],
    ['https://me:hush@host/', { bearerToken: SECRET }, 'no user or password'],
    ['https://host/?sig=hush', { bearerToken: SECRET }, 'no query'],
    ['https://host/', {}, 'needs bearerToken'],
    ['s3://b', { secret: SECRET }, 'needs keyId'],
    ['s3://b', { ...ACCESS_KEY, secret: `${SECRET}\n` }, 'secret: must be printable ASCII'],
    ['s3://b', { ...ACCESS_KEY, anonymous: true }, 'takes no anonymous'],
    ['s3://b', { accountKey: SECRET }, 'takes no accountKey'],
    ['s3://b', { endpoint: 'minio:9000' }, 'endpoint must be a URL'],
    ['s3://b', { secrets: SECRET }, 'Did you mean secret?'],
    ['az://b', { sasToken: SECRET }, 'needs account'],
    ['az://b', { connectionString: SECRET }, 'must have an AccountName'],
    ['az://b', { connectionString: 'AccountName=a;hush;BlobEndpoint=http://127.0.0.1' }, 'Name=value pairs'],
    ['az://b', { connectionString: 'AccountName=a; BlobEndpoint=http://127.0.0.1' }, 'Name=value pairs'],
    ['az://b', { account: 'a', sasToken: 'hush;BlobEndpoint=http://127.0.0.1' }, 'no semicolon'],
  ])('refuses %s with %j', async (scope, terms, reason) => {
    const { status, body } = await create('bad', scope, terms);
    expect([status, body.detail]).toEqual([400, expect.stringContaining(reason)]);
    expect(body.detail).not.toContain('hush');
  });

  it('is for administrators', async () => {
    expect((await (await newUser(server, ['writer'])).call(`GET ${PATH}`)).status).toBe(403);
  });
});

it('counts credentials among what keys seal: at a start, in a backup and in a rotation', async () => {
  const NEW_KEY = '02'.repeat(32);
  const old = await startTestServer(`--encryption-key=${KEY}`, '--no-external-access');
  const created = await old.call(`POST ${PATH}`, { name: 'lake', scope: 's3://data', ...ACCESS_KEY });
  expect(created.body.error).toContain('--no-external-access');
  const database = `--metadata-url=${old.settings.metadataUrl}`;
  const noExtensions = `--extension-dir=${newFolder()}`;
  const [both, newer, backup] = await Promise.all([
    startTestServer(database, noExtensions, `--encryption-key=${NEW_KEY},${KEY}`),
    startTestServer(database, `--encryption-key=${NEW_KEY}`),
    perigee(['backup', join(newFolder(), 'backup'), database, `--data-dir=${newFolder()}`]),
  ]);
  expect(backup.stdout + backup.stderr).toContain('keys that are not here');
  expect(newer.logs.map(({ msg }) => msg).join()).toContain('Add their keys to --encryption-key');
  const change = () => newer.call(`PATCH ${PATH}/lake`, { region: 'eu-west-1' });
  expect((await change()).body.detail).toContain('lacks the encryption key');

  expect((await both.call('POST /api/admin/keys/rotate')).body.resealed).toBe(1);
  expect((await change()).body).toMatchObject({ method: 'key', region: 'eu-west-1' });
  await newer.call(`POST ${PATH}`, { name: 'late', scope: 's3://late', anonymous: true });
  await vi.waitUntil(() => both.logs.some(({ credential }) => credential === 'late'), 20_000);
});

it('takes secrets from standard input or a file on the command line, and never from a flag', async () => {
  const admin = (args: string, input?: string) =>
    perigee(['admin', 'credentials', ...args.split(' '), `--url=${server.url}`], {
      input,
      env: { PERIGEE_TOKEN: TOKEN },
    });
  for (const name of ['changed', 'kept'])
    await create(name, `az://${name}`, { account: 'acme', accountKey: SECRET });
  const [piped, filed, flagged, changed, blank] = await Promise.all([
    admin('create piped s3://piped --key-id=K --session-token --json', `${SECRET}\ntoken\n`),
    admin(
      `create filed az://filed --account=acme --sas-token --secret-file=${newFile('sas', `\uFEFF${SECRET}\r\n`)}`,
    ),
    admin('create flagged az://flagged --account=acme --account-key=hush'),
    admin('change changed --sas-token', `${SECRET}\n`),
    admin('change kept --account-key', ' \n'),
  ]);
  expect(JSON.parse(piped.stdout)).toMatchObject({ scope: 's3://piped/', method: 'key' });
  expect(filed.stdout).toMatch(/method +sas_token/);
  expect(changed.stdout).toMatch(/method +sas_token/);
  expect(blank.stderr).toContain('Account key is empty.');
  expect(flagged.stderr).toContain('--account-key takes no value');
  expect(JSON.stringify([piped, filed, flagged].map(({ stdout, stderr }) => stdout + stderr))).not.toContain(
    'hush',
  );
});
