// Stores on loopback. Nothing here, and no server given `cloudlessEnv`, has a way to a real cloud or a metadata address.
import { spawn } from 'node:child_process';
import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { newFolder } from '../../support/folders.js';
import { PYTHON, TOOLS } from '../../tools/install.js';

export const AZURE_ACCOUNT = 'devstoreaccount1';
/** Azurite's published key. Delta's reader takes no other account for an emulator. */
export const AZURE_KEY =
  'Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==';

const hmac = (key: string | Buffer, text: string) => createHmac('sha256', key).update(text).digest();

/** Hides whatever identity this machine has. */
export function cloudlessEnv(): NodeJS.ProcessEnv {
  const empty = newFolder();
  const inherited = Object.keys(process.env).filter((name) =>
    /^(AWS_|AZURE_|GOOGLE_|GCE_|IDENTITY_|STORAGE_EMULATOR|PYICEBERG_)|_proxy$/i.test(name),
  );
  return {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    AWS_EC2_METADATA_DISABLED: 'true',
    METADATA_SERVER_DETECTION: 'none',
    AWS_CONFIG_FILE: join(empty, 'config'),
    AWS_SHARED_CREDENTIALS_FILE: join(empty, 'credentials'),
    AZURE_CONFIG_DIR: empty,
    CLOUDSDK_CONFIG: empty,
  };
}

function startProgram(command: string, args: string[], env = {}) {
  const child = spawn(command, args, {
    cwd: newFolder(),
    env: { ...process.env, ...cloudlessEnv(), ...env },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    input: child.stdin,
    async nextLine() {
      const { value, done } = await lines.next();
      if (done) throw new Error(`${args[0]} has ended.`);
      return value;
    },
    async stop() {
      child.kill('SIGKILL');
      await ended;
    },
  };
}

/** It notes each request as `METHOD /path?query`. */
export async function startWebServer(listener: RequestListener) {
  const requests: string[] = [];
  const server = createServer((asked, reply) => {
    requests.push(`${asked.method} ${asked.url}`);
    listener(asked, reply);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, requests, stop };
}

async function send(method: string, url: string, body?: string, headers = {}) {
  const reply = await fetch(url, { method, body, headers });
  if (!reply.ok) throw new Error(`${method} ${url}: ${reply.status} ${await reply.text()}`);
}

/** What a bucket takes: a key, a bearer token, or with neither only requests without credentials. */
export interface Lock {
  keyId?: string;
  secret?: string;
  sessionToken?: string;
  bearerToken?: string;
  /** As with a policy for `folder/*`, no other object may be asked for. */
  folder?: string;
}

/** moto takes any key, so servers reach it through a gate that checks signatures as S3 does. */
export async function startS3(buckets: string[]) {
  const moto = startProgram(PYTHON, [join(import.meta.dirname, 's3_store.py'), ...buckets]);
  const directUrl = `http://127.0.0.1:${await moto.nextLine()}`;
  const owner = { authorization: 'AWS4-HMAC-SHA256 Credential=k/20260101/us-east-1/s3/aws4_request' };
  const locks = new Map<string, Lock>();
  const gate = await startWebServer((asked, reply) => {
    if (!opens(asked, locks.get(asked.url.split(/[/?]/)[1]) ?? {}))
      return void reply.writeHead(403).end('<Error><Code>AccessDenied</Code></Error>');
    const onward = request(
      directUrl + asked.url,
      { method: asked.method, headers: { ...asked.headers, ...owner } },
      (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers)),
    );
    asked.pipe(onward.on('error', () => reply.destroy()));
  });
  return {
    ...gate,
    directUrl,
    locks,
    put: (path: string, text: string) => send('PUT', `${directUrl}/${path}`, text, owner),
    remove: (path: string) => send('DELETE', `${directUrl}/${path}`, undefined, owner),
    stop: () => Promise.all([gate.stop(), moto.stop()]),
  };
}

function opens({ method, url, headers }: IncomingMessage, lock: Lock) {
  if (lock.folder && !url.includes('list-type') && !url.includes(`/${lock.folder}/`)) return false;
  if (lock.bearerToken) return headers.authorization === `Bearer ${lock.bearerToken}`;
  if (!lock.keyId) return headers.authorization === undefined;
  const [, keyId, scope, names, signature] =
    /Credential=([^/]*)\/(.*?), ?SignedHeaders=(.*?), ?Signature=(\w+)/.exec(headers.authorization ?? '') ??
    [];
  if (keyId !== lock.keyId || headers['x-amz-security-token'] !== lock.sessionToken) return false;
  const { pathname, searchParams } = new URL(url, 'http://gate');
  const canonical = [
    method,
    pathname,
    [...searchParams]
      .map((pair) => pair.map(encodeURIComponent).join('='))
      .sort()
      .join('&'),
    names
      .split(';')
      .map((name) => `${name}:${String(headers[name])}\n`)
      .join(''),
    names,
    headers['x-amz-content-sha256'],
  ].join('\n');
  const digest = createHash('sha256').update(canonical).digest('hex');
  const key = scope.split('/').reduce<string | Buffer>(hmac, `AWS4${lock.secret}`);
  return (
    signature ===
    hmac(key, ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, digest].join('\n')).toString('hex')
  );
}

/** Azurite checks keys and signatures itself. What stands before it notes the requests, and makes the pages of a SAS short. */
export async function startAzure(containers: string[]) {
  const azurite = startProgram(process.execPath, [
    join(TOOLS, 'azurite/node_modules/.bin/azurite-blob'),
    ...'--blobHost 127.0.0.1 --blobPort 0 --inMemoryPersistence --disableTelemetry --skipApiVersionCheck --silent'.split(
      ' ',
    ),
  ]);
  let directUrl: string;
  while (!directUrl) directUrl = /listens on (\S+)/.exec(await azurite.nextLine())?.[1];
  const front = await startWebServer((asked, reply) => {
    const onward = request(
      directUrl + asked.url + (/comp=list.*sig=/.test(asked.url) ? '&maxresults=2' : ''),
      { method: asked.method, headers: asked.headers },
      (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers)),
    );
    asked.pipe(onward.on('error', () => reply.destroy()));
  });
  const sasToken = accountSignature();
  const at = (path: string, query = '') => `${directUrl}/${AZURE_ACCOUNT}/${path}?${query}${sasToken}`;
  for (const name of containers)
    await send(
      'PUT',
      at(name, 'restype=container&'),
      undefined,
      name === 'public' ? { 'x-ms-blob-public-access': 'container' } : {},
    );
  return {
    ...front,
    endpoint: `${front.url}/${AZURE_ACCOUNT}`,
    sasToken,
    put: (path: string, text: string) => send('PUT', at(path), text, { 'x-ms-blob-type': 'BlockBlob' }),
    remove: (path: string) => send('DELETE', at(path)),
    stop: () => Promise.all([front.stop(), azurite.stop()]),
  };
}

function accountSignature() {
  const [sp, ss, srt, se, sv] = ['rwdlc', 'b', 'sco', '2999-01-01T00:00:00Z', '2019-12-12'];
  const signed = [AZURE_ACCOUNT, sp, ss, srt, '', se, '', '', sv, ''].join('\n');
  const sig = hmac(Buffer.from(AZURE_KEY, 'base64'), signed).toString('base64');
  return new URLSearchParams({ sv, ss, srt, sp, se, sig }).toString();
}

/** deltalake and pyiceberg, in one process since they are slow to start. */
export function startTableWriter(s3Url: string, azureUrl: string) {
  const writer = startProgram(PYTHON, [join(import.meta.dirname, 'write_tables.py'), s3Url, AZURE_KEY], {
    AZURITE_BLOB_STORAGE_URL: azureUrl,
  });
  return {
    /** For Iceberg it gives the new metadata file. */
    append(format: string, place: string, n: number) {
      writer.input.write(`${JSON.stringify([format, place, n])}\n`);
      return writer.nextLine();
    },
    stop: () => writer.stop(),
  };
}
