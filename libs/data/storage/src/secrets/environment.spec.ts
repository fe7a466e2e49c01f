// What the environment adds to a secret. Requests go only to a server that the test starts.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { NEVER } from '#platform/common';
import { azureFromEnvironment } from './azure.js';
import { gcsOptions } from './gcs.js';
import { s3Options } from './s3.js';

const KEY = { store: 's3', method: 'key', keyId: 'k', secret: 's' } as const;

it("sends a credential that names no endpoint to the environment's", async () => {
  const env = { AWS_ENDPOINT_URL: 'http://minio:9000', STORAGE_EMULATOR_HOST: 'gcs:4443' };
  expect(s3Options(KEY, env)).toMatchObject({ endpoint: 'minio:9000', use_ssl: false, url_style: 'path' });
  expect(s3Options({ ...KEY, endpoint: 'https://own' }, env).endpoint).toBe('own');
  expect((await gcsOptions({ ...KEY, store: 'gcs' }, env, NEVER)).endpoint).toBe('gcs:4443');
});

it('names a variable that would lead to some other server', () => {
  expect(() => s3Options(KEY, { AWS_ENDPOINT_URL: 'minio:9000' })).toThrow('AWS_ENDPOINT_URL must be a URL');
  expect(() =>
    azureFromEnvironment({ AZURE_STORAGE_CONNECTION_STRING: 'UseDevelopmentStorage=true' }),
  ).toThrow('AZURE_STORAGE_CONNECTION_STRING must have an AccountName');
});

it("asks Google's metadata server, unless gcloud has a login, and tells why that was refused", async () => {
  const google = createServer(({ headers }, reply) => {
    if (headers['metadata-flavor'] === 'Google') reply.end('{"access_token": "machine"}');
    else reply.writeHead(400).end('{"error": "invalid_grant", "error_description": "hush"}');
  });
  await once(google.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(google.address() as AddressInfo).port}`;
  const env = { GCE_METADATA_HOST: host, CLOUDSDK_CONFIG: mkdtempSync(join(tmpdir(), 'perigee-gcloud-')) };
  onTestFinished(() => {
    google.close().closeAllConnections();
    rmSync(env.CLOUDSDK_CONFIG, { recursive: true });
  });
  const options = () => gcsOptions({ store: 'gcs', method: 'chain' }, env, NEVER);
  expect((await options()).bearer_token).toBe('machine');

  const login = { client_id: 'c', client_secret: 's', refresh_token: 'r', token_uri: `http://${host}/` };
  writeFileSync(
    join(env.CLOUDSDK_CONFIG, 'application_default_credentials.json'),
    JSON.stringify({ type: 'authorized_user', ...login }),
  );
  await expect(options()).rejects.toThrow(`${host} gave no token, but HTTP 400 (invalid_grant).`);
});
