import { createVerify, generateKeyPairSync, randomUUID } from 'node:crypto';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { newUser } from '../support/accounts.js';
import { newDatabase } from '../support/databases.js';
import { preview } from '../support/dropping.js';
import { newFile, newFolder } from '../support/folders.js';
import { spawnServer } from '../support/processes.js';
import { KEY, type ServerClients, startSharedServer, type TestServer } from '../support/server.js';
import { TestSource } from '../support/sources.js';
import {
  AZURE_ACCOUNT,
  AZURE_KEY,
  cloudlessEnv,
  startAzure,
  startS3,
  startTableWriter,
  startWebServer,
} from './storage/emulators.js';
import { EXTENSIONS } from './wheels.js';

const PATIENCE = { timeout: 60_000 };
const ACCESS_KEY = { keyId: 'stored', secret: "hush'hush" };

let s3: Awaited<ReturnType<typeof startS3>>;
let azure: Awaited<ReturnType<typeof startAzure>>;
let writer: ReturnType<typeof startTableWriter>;
let broken: Awaited<ReturnType<typeof startWebServer>>;
let page: typeof broken;
let server: TestServer;
/** Every server needs it, or it would turn to a real cloud. One in a process of its own does not inherit it. */
let loopbackEnv: NodeJS.ProcessEnv;

beforeAll(async () => {
  const buckets =
    'data data-2 google google-2 nested policed locked chained profiled replicated dropped open';
  [s3, azure, broken, page, server] = await Promise.all([
    startS3(buckets.split(' ')),
    startAzure(['box', 'signed', 'public']),
    startWebServer(({ socket }) => socket.destroy()),
    startWebServer((_, reply) => reply.end('<html>Welcome</html>')),
    startSharedServer(EXTENSIONS, '--max-concurrent-jobs=8'),
  ]);
  writer = startTableWriter(s3.directUrl, azure.url);
  loopbackEnv = {
    ...cloudlessEnv(),
    AWS_ENDPOINT_URL: s3.url,
    STORAGE_EMULATOR_HOST: s3.url,
    AZURITE_BLOB_STORAGE_URL: azure.url,
  };
  for (const [name, value] of Object.entries(loopbackEnv)) vi.stubEnv(name, value);
  for (const bucket of ['data', 'google']) s3.locks.set(bucket, ACCESS_KEY);
  await store(server, 's3://data', { ...ACCESS_KEY, endpoint: s3.url });
  await store(server, 'gs://google', { ...ACCESS_KEY, endpoint: s3.url });
  await store(server, 'az://box', {
    account: AZURE_ACCOUNT,
    accountKey: AZURE_KEY,
    endpoint: azure.endpoint,
  });
}, 120_000);

afterAll(async () => {
  await server?.stop();
  await Promise.all([s3?.stop(), azure?.stop(), writer?.stop(), broken?.stop(), page?.stop()]);
  vi.unstubAllEnvs();
});

const newName = () => `n_${randomUUID().slice(0, 8)}`;
const csv = (n: number) => `n\n${n}\n`;

async function store(at: ServerClients, scope: string, terms: object) {
  const name = newName();
  expect((await at.call('POST /api/admin/credentials', { name, scope, ...terms })).body).toMatchObject({
    error: null,
  });
  return name;
}

/** Adds a source, and waits for its first check. */
async function addSource(uri: string, fields = {}, at: ServerClients = server) {
  const name = newName();
  const source = new TestSource(at, name, PATIENCE);
  expect(await at.call('POST /api/admin/sources', { name, uri, watch: false, ...fields })).toMatchObject({
    status: 201,
  });
  const numbers = async () => {
    expect((await source.settled()).error).toBeNull();
    return (await at.rows(`SELECT n::INTEGER FROM ${name} ORDER BY n`)).flat();
  };
  return Object.assign(source, {
    first: await source.settled(),
    numbers,
    untilNumbers: (expected: number[]) =>
      vi.waitFor(async () => expect(await numbers()).toEqual(expected), PATIENCE),
    remove: () => at.call(`DELETE /api/admin/sources/${name}`),
  });
}

type Source = Awaited<ReturnType<typeof addSource>>;

/** Checks a source that has not changed, and gives the requests of that check which mention `word`. */
async function requestsOfCheck(source: Source, { requests }: { requests: string[] }, word: string) {
  const [{ lastLoadAt }, seen] = [await source.view(), requests.length];
  expect(await source.refresh()).toMatchObject({ state: 'ready', lastLoadAt });
  return requests.slice(seen).filter((request) => request.includes(word));
}

const isListing = (request: string) => /list-type=2|comp=list/.test(request);

describe.concurrent.for([
  ['S3', 's3://data', 'data', () => s3],
  ['GCS', 'gs://google', 'google', () => s3],
  ['Azure', 'az://box', 'box', () => azure],
] as const)('%s', ([, root, bucket, emulator]) => {
  it('watches a folder for added, changed and removed objects', async () => {
    const [folder, { put, remove }] = [newName(), emulator()];
    await put(`${bucket}/${folder}/a.csv`, csv(1));
    await put(`${bucket}/${folder}-2/a.csv`, csv(9));
    const source = await addSource(`${root}/${folder}`, { watch: { everySeconds: 1 } });
    expect(await source.numbers()).toEqual([1]);
    await put(`${bucket}/${folder}/deep/é b.csv`, csv(2));
    await put(`${bucket}/${folder}/a.csv`, csv(3));
    await source.untilNumbers([2, 3]);
    const previewed = await preview(server, { uri: `${root}/${folder}/**/*.csv` });
    expect(previewed.body).toMatchObject({ rows: [['3'], ['2']], rowCount: 2, files: 2 });
    await remove(`${bucket}/${folder}/a.csv`);
    await source.untilNumbers([2]);
    await source.remove();
  });

  it('notices an overwrite of the same size that follows at once, in a table and in a view', async () => {
    const [file, { put }] = [`${newName()}.csv`, emulator()];
    await put(`${bucket}/${file}`, csv(1));
    const sources = await Promise.all(['load', 'view'].map((mode) => addSource(`${root}/${file}`, { mode })));
    for (const n of [2, 3]) {
      await put(`${bucket}/${file}`, csv(n));
      await Promise.all(sources.map((source) => source.refresh()));
      for (const source of sources) expect(await source.numbers()).toEqual([n]);
    }
  });

  it('checks unchanged objects by listings alone', async () => {
    const folder = newName();
    for (const n of [1, 2, 3]) await emulator().put(`${bucket}/${folder}/${n}.csv`, csv(n));
    const source = await addSource(`${root}/${folder}/*.csv`);
    expect(await source.numbers()).toEqual([1, 2, 3]);
    expect((await requestsOfCheck(source, emulator(), folder)).map(isListing)).toSatisfy(
      (kinds) => kinds.length > 0 && kinds.every(Boolean),
    );
  });

  it.for(['none.csv', 'none/', 'none/*.csv'])('says that there is no file at %s', async (path) => {
    const source = await addSource(`${root}/${path}`);
    expect(source.first.error).toContain('There is no file');
    await source.remove();
  });
});

it.concurrent('finds objects past the first thousand of a listing', async () => {
  await s3.put('many/a.csv', csv(1));
  await s3.put('many/z.csv', csv(2));
  expect(await (await addSource('s3://many/*.csv')).numbers()).toEqual([1, 2]);
  const requests = s3.requests.filter((request) => request.includes(' /many/'));
  expect(requests.join()).toContain('continuation-token');
  expect(requests.join()).not.toContain('/many/filler');
});

describe.concurrent('a store that fails', () => {
  it('leaves the last good data, and says which credential it refused', async () => {
    s3.locks.set('locked', ACCESS_KEY);
    await s3.put('locked/a.csv', csv(1));
    const name = await store(server, 's3://locked', { ...ACCESS_KEY, endpoint: s3.url });
    const source = await addSource('s3://locked/*.csv');
    s3.locks.set('locked', { ...ACCESS_KEY, secret: 'replaced' });
    expect((await source.refresh()).error).toMatch(
      new RegExp(`s3://locked/.*403.*with the credential ${name}`),
    );
    expect(await server.rows(`FROM ${source.name}`)).toEqual([[1]]);

    await server.call(`PATCH /api/admin/credentials/${name}`, { ...ACCESS_KEY, secret: 'replaced' });
    await source.untilNumbers([1]);
  });

  it.for([
    ['s3://page', () => ({ anonymous: true, endpoint: page.url }), /not a store's listing/],
    ['s3://down', () => ({ ...ACCESS_KEY, endpoint: broken.url }), /Cannot read .* error for HTTP/],
    ['s3://nowhere', () => ({ anonymous: true, endpoint: s3.url }), /bucket does not exist/],
    [
      'az://nowhere',
      () => ({ account: AZURE_ACCOUNT, accountKey: AZURE_KEY, endpoint: azure.endpoint }),
      /ContainerNotFound/,
    ],
    [
      'az://wrong',
      () => ({ account: AZURE_ACCOUNT, accountKey: 'aHVzaA==', endpoint: azure.endpoint }),
      /with the credential/,
    ],
  ] as const)('does not look empty: %s', async ([root, terms, reason]) => {
    await store(server, root, terms());
    for (const path of root === 's3://page' ? ['*.csv', 'folder/'] : ['a.csv', 'folder/']) {
      const source = await addSource(`${root}/${path}`);
      expect(source.first.error).toMatch(reason);
      await source.remove();
    }
  });

  it('does not hold up the deletion of a source while it is silent', async ({ onTestFinished }) => {
    const silent = await startWebServer(() => undefined);
    onTestFinished(silent.stop);
    await store(server, 's3://silent', { anonymous: true, endpoint: silent.url });
    await server.call('POST /api/admin/sources', { name: 'silent', uri: 's3://silent/*.csv' });
    await vi.waitUntil(() => silent.requests.length > 0, PATIENCE);
    expect((await server.call('DELETE /api/admin/sources/silent')).status).toBe(204);
    expect(silent.requests).toHaveLength(1);
  });
});

describe.concurrent('credentials', () => {
  it('keeps one to its scope, and reads a public bucket with none', async () => {
    await s3.put('data-2/a.csv', csv(1));
    expect(await (await addSource('s3://data-2/a.csv')).numbers()).toEqual([1]);
    expect(await (await addSource('gs://data-2')).numbers()).toEqual([1]);
  });

  it("takes the longest scope, which may be the source's own folder", async () => {
    const inner = { keyId: 'inner', secret: 'other' };
    s3.locks.set('nested', inner);
    await s3.put('nested/inner/a.csv', csv(1));
    await store(server, 's3://nested', { ...ACCESS_KEY, endpoint: s3.url });
    await store(server, 's3://nested/inner', { ...inner, endpoint: s3.url });
    expect(await (await addSource('s3://nested/inner')).numbers()).toEqual([1]);
  });

  it('reads a folder whose policy covers only what is under it', async () => {
    s3.locks.set('policed', { folder: 'team' });
    await s3.put('policed/team/a.csv', csv(1));
    expect(await (await addSource('s3://policed/team')).numbers()).toEqual([1]);
    const other = await addSource('s3://policed/other');
    expect(other.first.error).toContain('403');
    await other.remove();
  });

  it("does not send one to an endpoint in an object's name", async ({ onTestFinished }) => {
    const other = await startWebServer((_, reply) => reply.end(csv(9)));
    onTestFinished(other.stop);
    for (const [root, text] of [
      ['s3://data', csv(1)],
      ['gs://open', ''],
    ]) {
      const [folder, name] = [newName(), `a.csv?s3_endpoint=${new URL(other.url).host}`];
      await s3.put(`${root.slice(5)}/${folder}/${encodeURIComponent(name)}`, text);
      const source = await addSource(`${root}/${folder}/`, { format: 'csv' });
      expect(source.first.error).toContain('has a ? in its name');
      await source.remove();
    }
    expect(other.requests).toEqual([]);
  });

  it('lends one to a user only where a grant reaches', async () => {
    await server.call('POST /api/admin/roles', { name: 'team' });
    await server.call('POST /api/admin/grants', {
      role: 'team',
      privilege: 'read',
      object: 's3://data/team',
    });
    const user = await newUser(server, ['team']);
    for (const folder of ['team', 'team-2']) await s3.put(`data/${folder}/a.csv`, csv(1));
    expect(await user.rows("FROM 's3://data/team/a.csv'")).toEqual([[1]]);
    for (const sql of [
      "FROM 's3://data/team-2/a.csv'",
      "FROM 's3://data/team*/a.csv'",
      `FROM read_csv('s3://data/team/a.csv?s3_endpoint=${new URL(page.url).host}')`,
      "COPY (SELECT 1) TO 's3://data/team/b.csv'",
      'FROM duckdb_secrets()',
    ])
      expect([sql, (await user.query(sql)).status]).toEqual([sql, 403]);
  });

  it.for([
    ['signed', () => ({ sasToken: `?${azure.sasToken}` })],
    ['public', () => ({ anonymous: true })],
  ] as const)("reads every page of Azure's container %s", async ([container, terms]) => {
    for (const n of [1, 2, 3]) await azure.put(`${container}/${n}.csv`, csv(n));
    await store(server, `az://${container}`, {
      account: AZURE_ACCOUNT,
      endpoint: azure.endpoint,
      ...terms(),
    });
    expect(await (await addSource(`azure://${container}/`)).numbers()).toEqual([1, 2, 3]);
  });

  it('says what is missing for a container of no known account', async () => {
    expect((await addSource('az://unknown/a.csv')).first.error).toContain(
      'Nothing names its storage account',
    );
  });

  it('shows no secret to SQL, and brings back one that SQL has dropped', async () => {
    await store(server, 'https://files.example', { bearerToken: 'hush' });
    const seen = [
      await server.rows('FROM duckdb_secrets()'),
      await server.rows('FROM duckdb_settings()'),
      await server.rows('FROM duckdb_secrets(redact = false)').catch(String),
      await server.audit('limit=1000'),
      server.logs,
    ];
    expect(JSON.stringify(seen)).toContain('s3://data/');
    for (const secret of ['hush', AZURE_KEY, 'sig=']) expect(JSON.stringify(seen)).not.toContain(secret);

    s3.locks.set('dropped', ACCESS_KEY);
    await s3.put('dropped/a.csv', csv(1));
    await store(server, 's3://dropped', { ...ACCESS_KEY, endpoint: s3.url });
    const [[name]] = await server.rows("SELECT name FROM which_secret('s3://dropped/', 's3')");
    await server.rows(`DROP SECRET ${name}`);
    expect(await (await addSource('s3://dropped/a.csv')).numbers()).toEqual([1]);
  });

  it('gives them to every replica, at its start, at each change and once it can open them', async ({
    onTestFinished,
  }) => {
    s3.locks.set('replicated', ACCESS_KEY);
    await s3.put('replicated/a.csv', csv(1));
    // Without any secret, DuckDB would turn to Amazon.
    const fallback = `--init-sql=LOAD httpfs; CREATE SECRET (TYPE s3, ENDPOINT '${new URL(s3.url).host}', USE_SSL false, URL_STYLE 'path')`;
    const database = `--metadata-url=${await newDatabase()}`;
    const startReplica = async (keys: string, ...flags: string[]) => {
      const replica = await startSharedServer(database, `--encryption-key=${keys}`, ...flags);
      onTestFinished(replica.stop);
      return replica;
    };
    const [name, newKey] = [newName(), '02'.repeat(32)];
    const old = await startReplica(KEY, '--no-external-access');
    await old.call('POST /api/admin/credentials', {
      name,
      scope: 's3://replicated',
      ...ACCESS_KEY,
      endpoint: s3.url,
    });
    const [both, newer] = await Promise.all(
      [`${newKey},${KEY}`, newKey].map((keys) =>
        startReplica(keys, EXTENSIONS, '--extensions=httpfs', fallback),
      ),
    );
    const read = (at: ServerClients) => at.rows("FROM 's3://replicated/a.csv'");
    expect(await read(both)).toEqual([[1]]);
    const source = await addSource('s3://replicated/a.csv', {}, newer);
    expect(source.first.error).toContain('lacks the encryption key');

    await both.call('POST /api/admin/keys/rotate');
    await source.untilNumbers([1]);
    await both.call(`DELETE /api/admin/credentials/${name}`);
    await vi.waitFor(() => expect(read(newer)).rejects.toThrow('403'), PATIENCE);
    expect((await source.refresh()).error).toContain("with DuckDB's secret");
  });
});

describe.concurrent('a web server', () => {
  it('is asked for an ETag alone, with the stored token', async ({ onTestFinished }) => {
    let n = 1;
    const web = await startWebServer(({ headers }, reply) => {
      if (headers.authorization !== 'Bearer hush') return void reply.writeHead(401).end();
      reply.writeHead(200, { etag: `"${n}"`, 'content-length': csv(n).length }).end(csv(n));
    });
    onTestFinished(web.stop);
    const source = await addSource(`${web.url}/a.csv`);
    expect(source.first.error).toContain('HTTP 401. It was asked with no credential.');
    await store(server, web.url, { bearerToken: 'hush' });
    await source.untilNumbers([1]);
    expect(await requestsOfCheck(source, web, 'a.csv')).toEqual(['HEAD /a.csv']);
    n = 2;
    await source.refresh();
    expect(await source.numbers()).toEqual([2]);
  });

  it('may know no HEAD, no ranges and no versions, and its errors show no signature', async ({
    onTestFinished,
  }) => {
    let [n, status] = [1, 200];
    const web = await startWebServer(({ method }, reply) => {
      reply.writeHead(method === 'HEAD' ? 403 : status).write(csv(n));
      reply.end();
    });
    onTestFinished(web.stop);
    const source = await addSource(`${web.url}/a.csv?key=hush`);
    n = 2;
    await source.refresh();
    expect(await source.numbers()).toEqual([2]);
    status = 503;
    expect((await source.refresh()).error).toBe(
      `Cannot read ${web.url}/a.csv: The server answered with HTTP 503.`,
    );
    status = 404;
    expect((await source.refresh()).error).toMatch(/^There is no file at (?!.*hush)/);
    await source.remove();
  });
});

describe.concurrent('lake tables', () => {
  const local = () => join(newFolder(), "it's here");

  it.for([
    ['delta', 'load', local],
    ['delta', 'view', () => `s3://data/${newName()}`],
    ['delta', 'load', () => `gs://google/${newName()}`],
    ['delta', 'load', () => `az://box/${newName()}`],
    ['iceberg', 'view', local],
    ['iceberg', 'load', () => `s3://data/${newName()}`],
    ['iceberg', 'load', () => `gs://google/${newName()}`],
  ] as const)('follows the snapshots of %s in the mode %s (%#)', async ([format, mode, newPlace]) => {
    const place = newPlace();
    const append = (n: number) => writer.append(format, place.replace('gs://', 's3://'), n);
    await append(1);
    const source = await addSource(place, { mode });
    await append(2);
    expect(await source.numbers()).toEqual([1]);
    await source.refresh();
    expect(await source.numbers()).toEqual([1, 2]);
    const requests = await requestsOfCheck(source, place.startsWith('az:') ? azure : s3, basename(place));
    expect(requests.filter((request) => !isListing(request))).toEqual([]);
    const { body } = await preview(server, { uri: place });
    expect(body).toMatchObject({ columns: (await source.view()).columns, rowCount: null });
    expect(body.rows.flat().sort()).toEqual(['1', '2']);
  });

  it('reads Iceberg by a metadata file, by a hint, compressed, and after a move', async () => {
    const [place, moved] = [local(), local()];
    const first = await writer.append('iceberg', place, 1);
    const second = await writer.append('iceberg', place, 2);
    expect(await (await addSource(first)).numbers()).toEqual([1]);

    cpSync(place, moved, { recursive: true });
    writeFileSync(join(moved, 'metadata/v1.metadata.json'), readFileSync(first));
    writeFileSync(join(moved, 'metadata/v2.gz.metadata.json'), gzipSync(readFileSync(second)));
    rmSync(place, { recursive: true });
    const source = await addSource(moved, { format: 'iceberg' });
    expect(source.first.error).toContain('several metadata files numbered 2');
    for (const [hint, numbers] of [
      ['1\n', [1]],
      ['2', [1, 2]],
    ] as const) {
      writeFileSync(join(moved, 'metadata/version-hint.text'), hint);
      await source.refresh();
      expect(await source.numbers()).toEqual(numbers);
    }
    writeFileSync(join(moved, 'metadata/version-hint.text'), '2'.padEnd(2000));
    expect((await source.refresh()).error).toContain('larger than 1024 bytes');
  });

  it('notices a table that is made anew, and says when there is none', async () => {
    const place = local();
    await writer.append('delta', place, 1);
    const source = await addSource(place, { format: 'delta' });
    rmSync(place, { recursive: true });
    expect((await source.refresh()).error).toContain('There is no Delta table here');
    await writer.append('delta', place, 2);
    await source.refresh();
    expect(await source.numbers()).toEqual([2]);
  });
});

// Alone, since a program ends with the test that started last.
it("uses each cloud's variables and files, and fetches keys anew once they are refused", async () => {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  let answering = Promise.resolve();
  const google = await startWebServer((asked, reply) => {
    void readText(asked).then(async (form) => {
      await answering;
      const [, signed, signature] = /^(.*)\.(.*)$/.exec(new URLSearchParams(form).get('assertion'));
      const isSigned = createVerify('RSA-SHA256').update(signed).verify(publicKey, signature, 'base64url');
      reply.end(JSON.stringify({ access_token: isSigned && s3.locks.get('google-2').bearerToken }));
    });
  });
  onTestFinished(google.stop);
  const profile = (keyId: string) =>
    `[team]\naws_access_key_id=${keyId}\naws_secret_access_key=s\naws_session_token=t\n`;
  const env = {
    ...loopbackEnv,
    AWS_ACCESS_KEY_ID: 'variable',
    AWS_SECRET_ACCESS_KEY: 's',
    AWS_SESSION_TOKEN: 'session',
    AWS_SHARED_CREDENTIALS_FILE: newFile('credentials', profile('first')),
    AZURE_STORAGE_CONNECTION_STRING: `AccountName=${AZURE_ACCOUNT};AccountKey=${AZURE_KEY};BlobEndpoint=${azure.endpoint}`,
    GOOGLE_APPLICATION_CREDENTIALS: newFile(
      'key.json',
      JSON.stringify({
        type: 'service_account',
        client_email: 'perigee@example.test',
        private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
        token_uri: google.url,
      }),
    ),
  };
  const lockWith = (word: string) => {
    s3.locks
      .set('profiled', { keyId: word, secret: 's', sessionToken: 't' })
      .set('google-2', { bearerToken: word });
    writeFileSync(env.AWS_SHARED_CREDENTIALS_FILE, profile(word));
  };
  lockWith('first');
  s3.locks.set('chained', { keyId: 'variable', secret: 's', sessionToken: 'session' });
  for (const bucket of ['chained', 'profiled', 'google-2', 'data', 'data-2'])
    await s3.put(`${bucket}/chain.csv`, csv(1));
  await azure.put('box/chain.csv', csv(1));

  const chained = await spawnServer([EXTENSIONS], { env });
  await store(chained, 's3://profiled', { profile: 'team', endpoint: s3.url });
  // Neither may get any part of the variables.
  await store(chained, 's3://data', { ...ACCESS_KEY, endpoint: s3.url });
  await store(chained, 's3://data-2', { anonymous: true, endpoint: s3.url });
  const roots = ['s3://profiled', 'gs://google-2', 's3://chained', 'az://box', 's3://data', 's3://data-2'];
  const sources = await Promise.all(roots.map((root) => addSource(`${root}/chain.csv`, {}, chained)));
  for (const source of sources) expect(await source.numbers()).toEqual([1]);

  lockWith('second');
  for (const source of sources.slice(0, 2)) expect((await source.refresh()).error).toBeNull();
  const typo = { name: 'typo', scope: 's3://data/typo', profile: 'taem', endpoint: s3.url };
  expect((await chained.call('POST /api/admin/credentials', typo)).body.error).toBe(
    'The AWS profile taem gave no key.',
  );
  // The credential for the whole bucket must not stand in for it.
  await s3.put('data/typo/a.csv', csv(1));
  await expect(chained.rows("FROM 's3://data/typo/a.csv'")).rejects.toThrow('403');

  let answer: () => void;
  answering = new Promise((resolve) => (answer = resolve));
  const asked = google.requests.length;
  const slow = store(chained, 'gs://google-2', { endpoint: s3.url });
  await vi.waitUntil(() => google.requests.length > asked, PATIENCE);
  await store(chained, 's3://nested', { anonymous: true, endpoint: s3.url });
  expect((await chained.call('GET /api/admin/credentials')).body.items).toContainEqual(
    expect.objectContaining({ scope: 'gs://google-2/', error: 'It is still being set up.' }),
  );
  answer();
  await slow;
});
