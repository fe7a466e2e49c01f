// What can be checked of the image in seconds. deploy/full.ts builds and runs it.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadSettings } from '#platform/config';
import { newAuthority } from '../support/certificates.js';
import { newFolder, ROOT } from '../support/folders.js';
import { run } from '../support/processes.js';
import { startTestServer } from '../support/server.js';
import { inContext, readDockerfile, sourceFiles } from './deploy/dockerfile.js';
import { WHEELS } from './wheels.js';

const stages = readDockerfile();
const image = stages.at(-1);
const { DUCKDB_VERSION, EXTENSIONS } = stages.find(({ name }) => name === 'extensions').args;
const extensions = EXTENSIONS.replaceAll('-', '_').split(' ');

it('copies only what .dockerignore lets through, which is no secret', () => {
  const context = inContext(sourceFiles());
  const copied = stages.flatMap(({ steps }) =>
    steps.flatMap((step) => ('sources' in step && !step.from ? step.sources : [])),
  );
  expect(copied).toContain('package-lock.json');
  const isThere = (path: string) => context.some((file) => `${file}/`.startsWith(`${path}/`));
  expect(copied.filter((path) => !isThere(path))).toEqual([]);
  expect(inContext(['.env', 'key.pem', 'my.duckdb', '.git/config', 'node_modules/a/index.js'])).toEqual([]);
});

it('runs as a numbered user, with settings that keep writes on its volumes', () => {
  expect(image.user).toMatch(/^[1-9]\d*:[1-9]\d*$/);
  const { settings, warnings } = loadSettings(image.cmd.slice(1), [{ where: '', variables: image.env }]);
  expect(warnings).toEqual([]);
  expect(image.volumes).toEqual([settings.dataDir, '/tmp']);
  expect(image.ports).toEqual([settings.httpPort, settings.respPort, settings.flightPort]);
});

it('has each extension that the server asks for by name', () => {
  const named = sourceFiles()
    .filter((file) => /^(apps|libs)\/.*(?<!\.spec)\.ts$/.test(file))
    .flatMap((file) => [...readFileSync(join(ROOT, file), 'utf8').matchAll(/needExtension\('(\w+)'/g)])
    .map(([, name]) => name);
  expect(named).toContain('iceberg');
  expect(extensions).toEqual(expect.arrayContaining(named));
});

it("arranges the wheels so that DuckDB's own LOAD finds them", async () => {
  const [wheels, folder] = [newFolder(), newFolder()];
  // As links, for the script to move.
  execFileSync('cp', ['-Rs', ...extensions.map((name) => join(WHEELS, `duckdb_extension_${name}`)), wheels]);
  const script = join(ROOT, 'deploy/image/arrange-extensions.sh');
  expect(await run('sh', [script, wheels, folder])).toMatchObject({ code: 0 });
  const server = await startTestServer(`--extension-dir=${folder}`);
  expect(await server.rows('SELECT version()')).toEqual([[`v${DUCKDB_VERSION}`]]);
  const installed = await server.rows('SELECT extension_name FROM duckdb_extensions() WHERE installed');
  expect(installed.flat()).toEqual(expect.arrayContaining(extensions));
  expect((await server.query('LOAD avro')).status).toBe(200);
});

describe('the health check', () => {
  const check = (dataDir: string, route: string, env = {}) =>
    run(process.execPath, [join(ROOT, 'deploy/image/health.js'), route], {
      env: { PERIGEE_DATA_DIR: dataDir, ...env },
    });

  it('passes only while the server answers 200', async () => {
    const server = await startTestServer();
    const { dataDir } = server.settings;
    expect(await check(dataDir, image.healthcheck.at(-1))).toMatchObject({ code: 0 });
    expect(await check(dataDir, '/api/admin/users')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('401'),
    });
    await server.stop();
    expect(await check(dataDir, image.healthcheck.at(-1))).toMatchObject({ code: 1 });
  });

  it("gets in under mutual TLS with a client's certificate", async () => {
    const authority = await newAuthority();
    const [own, client] = [await authority.issue('sql.example.com'), await authority.issue('probe')];
    const flags = [`--tls-cert=${own.cert}`, `--tls-key=${own.key}`, `--mtls-ca=${authority.file}`];
    const { dataDir } = (await startTestServer(...flags)).settings;
    const env = { PERIGEE_CLIENT_CERT: client.cert, PERIGEE_CLIENT_KEY: client.key };
    expect(await check(dataDir, '/healthz', env)).toMatchObject({ code: 0 });
    expect(await check(dataDir, '/healthz')).toMatchObject({ code: 1 });
  });
});

if (process.env.DEPLOY_CHECK === 'full') await import('./deploy/full.js');
