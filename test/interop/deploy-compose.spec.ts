import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseEnv } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { createLogger } from '#platform/common';
import { loadSettings } from '#platform/config';
import { EmbeddedPostgres } from '#platform/embedded-postgres';
import { inPostgres } from '../support/databases.js';
import { newFile, newFolder, ROOT } from '../support/folders.js';
import { run } from '../support/processes.js';
import { installPsql } from '../tools/deploy-tools.js';
import { composeConfig, newSecrets } from './deploy/compose.js';
import { readDockerfile } from './deploy/dockerfile.js';

it('makes secrets that are new each time, and keeps those in use', async () => {
  const file = await newSecrets(dirname(newFile('.env', 'STACK_S3_SECRET=mine')));
  const secrets = parseEnv(readFileSync(file, 'utf8'));
  expect(secrets.STACK_S3_SECRET).toBe('mine');
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(parseEnv(readFileSync(await newSecrets(dirname(file)), 'utf8'))).toEqual(secrets);
  const others = parseEnv(readFileSync(await newSecrets(), 'utf8'));
  expect(new Set([...Object.values(secrets), ...Object.values(others)]).size).toBe(14);
});

it('does not start without any one of them', async () => {
  const lines = readFileSync(await newSecrets(), 'utf8')
    .trim()
    .split('\n');
  for (const line of lines) {
    const file = newFile('.env', lines.filter((other) => other !== line).join('\n'));
    await expect(composeConfig(file)).rejects.toThrow(`${line.split('=')[0]} is missing`);
  }
});

it('is read by Compose, which refuses a misspelt field', async () => {
  const text = readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8');
  const spoilt = newFile('compose.yml', text.replace('read_only', 'readonly'));
  await expect(composeConfig(await newSecrets(), spoilt)).rejects.toThrow('readonly');
});

it('gives each replica settings without warnings, which agree with the proxy', async () => {
  const { services } = await composeConfig(await newSecrets());
  const binds = Object.values<{ volumes? }>(services).flatMap(({ volumes = [] }) =>
    volumes.filter(({ type }) => type === 'bind'),
  );
  expect(binds.map(({ source }) => existsSync(source))).toEqual([true, true]);
  expect(Object.keys(services).filter((name) => services[name].ports)).toEqual(['proxy']);
  expect(services.proxy.ports.map((port) => port.host_ip)).toEqual(Array(3).fill('127.0.0.1'));

  const nginx = readFileSync(services.proxy.volumes[0].source, 'utf8');
  for (const name of ['replica-1', 'replica-2']) {
    const variables = { ...readDockerfile().at(-1).env, ...services[name].environment };
    const { settings, warnings } = loadSettings([], [{ where: '', variables }]);
    expect(warnings).toEqual([]);
    expect(settings).toMatchObject({
      localWrites: 'refuse',
      trustedProxies: [{ address: services.proxy.networks.default.ipv4_address, prefix: 32 }],
    });
    expect(settings.memoryLimit).toBeLessThan(services[name].mem_limit * 0.8);
    expect(parseInt(services[name].stop_grace_period) * 1000).toBeGreaterThan(
      settings.shutdownDelay + settings.shutdownGrace,
    );
    for (const port of [settings.httpPort, settings.respPort, settings.flightPort])
      expect(nginx).toContain(`server ${name}:${port} `);
  }
});

it("keeps the lake's role out of the metadata, and the other way round", async () => {
  const { services } = await composeConfig(await newSecrets());
  // Roles belong to a whole server, so the shared one will not do.
  const postgres = await EmbeddedPostgres.start(join(newFolder(), 'postgres'), createLogger('error'));
  onTestFinished(() => postgres.stop());
  const script = services.postgres.volumes.find(({ type }) => type === 'bind').source;
  const args = ['--no-psqlrc', '--set=ON_ERROR_STOP=1', `--file=${script}`, postgres.url];
  expect(await run(installPsql(), args, { env: services.postgres.environment })).toMatchObject({ code: 0 });

  const { PERIGEE_METADATA_URL, PERIGEE_LAKE_CATALOG_URL } = services['replica-1'].environment;
  const [metadata, lake] = [new URL(PERIGEE_METADATA_URL), new URL(PERIGEE_LAKE_CATALOG_URL)];
  const work = (role: URL, database: URL) =>
    inPostgres(
      Object.assign(new URL(postgres.url), { username: role.username, pathname: database.pathname }).href,
      'CREATE SCHEMA mine',
    );
  await work(metadata, metadata);
  await work(lake, lake);
  await expect(work(lake, metadata)).rejects.toThrow('permission denied for database');
  await expect(work(metadata, lake)).rejects.toThrow('permission denied for database');
});
