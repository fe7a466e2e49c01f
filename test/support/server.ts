import { onTestFinished } from 'vitest';
import { PerigeeClient } from '#client';
import { createLogger } from '#platform/common';
import { loadSettings } from '#platform/config';
import { inPostgres, migratedDatabase, newDatabase } from './databases.js';
import { newFolder } from './folders.js';
import { RespClient } from './resp-client.js';
import { WsClient } from './ws-client.js';

export const TOKEN = 'a-static-token';

/** Free ports, a folder of its own, and no way to download an extension. */
export function isolatedFlags(dataDir = newFolder()) {
  return [
    '--http-port=0',
    '--resp-port=0',
    '--flight-port=0',
    `--data-dir=${dataDir}`,
    `--extension-repository=${newFolder()}`,
  ];
}

/** The clients of a server, whether it runs in this process or in another. */
export class ServerClients {
  constructor(
    readonly url: string,
    readonly respAddress: string,
    readonly token: string | undefined,
  ) {}

  get client() {
    return new PerigeeClient({ url: this.url, token: this.token });
  }

  /** The same server, for another token or for none. */
  as(token: string | undefined) {
    return new ServerClients(this.url, this.respAddress, token);
  }

  /** For a route such as `POST /api/auth/login`, which takes and gives JSON. */
  async call(route: string, body?: unknown, headers = {}) {
    const [method, path] = route.split(' ');
    const reply = await this.fetch(path, {
      method,
      headers,
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await reply.text();
    return { status: reply.status, headers: reply.headers, body: text ? JSON.parse(text) : undefined };
  }

  /** Oldest first. */
  async audit(filter: string) {
    return (await this.call(`GET /api/admin/audit?${filter}`)).body.items.toReversed();
  }

  fetch(path: string, init: RequestInit = {}) {
    const authorization = this.token === undefined ? {} : { authorization: `Bearer ${this.token}` };
    return fetch(this.url + path, { ...init, headers: { ...authorization, ...(init.headers as object) } });
  }

  /** A string or bytes go as they are, for numbers that JavaScript cannot write and for bad input. */
  post(path: string, body: unknown, init: RequestInit = {}) {
    const isRaw = typeof body === 'string' || body instanceof Uint8Array;
    return this.fetch(path, {
      method: 'POST',
      body: isRaw ? (body as BodyInit) : JSON.stringify(body),
      ...init,
    });
  }

  query(sql: string, accept = 'application/json', fields = {}) {
    return this.post('/api/query', { sql, ...fields }, { headers: { accept } });
  }

  async rows(sql: string, fields = {}) {
    const body = await (await this.query(sql, undefined, fields)).json();
    if (!body.rows) throw new Error(body.detail);
    return body.rows;
  }

  async stateOf(id: string) {
    return (await this.fetch(`/api/queries/${id}`)).json();
  }

  /** Not logged in. */
  socket() {
    return RespClient.connect(this.respAddress);
  }

  /** Logged in by its URL, unless `path` is given. */
  webSocket(path = this.token === undefined ? '/' : `/?token=${this.token}`, options = {}) {
    return WsClient.connect(this.url.replace('http', 'ws') + path, options);
  }

  async resp() {
    const client = await this.socket();
    if (this.token !== undefined) await client.send(`AUTH ${this.token}\r\n`).status();
    return client;
  }
}

/** A real server in this process. */
export async function startSharedServer(...flags: string[]) {
  const token = flags.includes('--no-auth') ? undefined : TOKEN;
  const tokenFlag = token === undefined ? [] : [`--auth-token=${token}`];
  const database = flags.some((flag) => flag.startsWith('--metadata-url'))
    ? []
    : [`--metadata-url=${await migratedDatabase()}`];
  const { settings } = loadSettings(
    [...isolatedFlags(), '--shutdown-grace=0', '--conflict-retries=0', ...tokenFlag, ...database, ...flags],
    [],
  );
  const logs = [];
  const logger = createLogger('info', { write: (line) => void logs.push(JSON.parse(line)) });
  // Imported on demand, since it takes seconds, and many files only spawn servers.
  const { startServer } = await import('#server');
  const server = await startServer(settings, logger);
  const clients = new ServerClients(server.httpUrl, server.respAddress, token);
  return Object.assign(clients, {
    settings,
    logs,
    inPostgres: (sql: string, values?: unknown[]) => inPostgres(settings.metadataUrl, sql, values),
    flightUrl: server.flightUrl,
    stop: () => server.stop(),
  });
}

export type TestServer = Awaited<ReturnType<typeof startSharedServer>>;

/** A server for one test. */
export async function startTestServer(...flags: string[]) {
  const server = await startSharedServer(...flags);
  onTestFinished(server.stop);
  return server;
}

export const KEY = Buffer.alloc(32, 1).toString('base64');

/** Two servers on one Postgres, started at the same moment. */
export async function startReplicas(...flags: string[]) {
  const shared = [`--metadata-url=${await newDatabase()}`, `--encryption-key=${KEY}`, ...flags];
  return Promise.all([startTestServer(...shared), startTestServer(...shared)]);
}
