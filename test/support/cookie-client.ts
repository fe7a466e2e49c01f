import { once } from 'node:events';
import { request } from 'node:http';
import { ServerClients } from './server.js';

type Reply = Awaited<ReturnType<ServerClients['call']>>;

/** A server as a page calls it: with a login's cookie and CSRF token, and no bearer token. */
export class CookieClient extends ServerClients {
  /** `name=value` */
  readonly cookie: string;
  readonly csrfToken: string;

  constructor(
    server: ServerClients,
    readonly login: Reply,
  ) {
    super(server.url, server.respAddress, undefined);
    if (login.status !== 200) throw new Error(login.body.detail);
    this.cookie = login.headers.get('set-cookie').split(';')[0];
    this.csrfToken = login.body.csrfToken;
  }

  get headers() {
    return { cookie: this.cookie, 'x-csrf-token': this.csrfToken };
  }

  override fetch(path: string, init: RequestInit = {}) {
    return super.fetch(path, { ...init, headers: { ...this.headers, ...(init.headers as object) } });
  }
}

/** `fetch` cannot set `Host`, which replicas behind one address share and a browser takes from its address bar. */
export async function callAt(
  host: string,
  server: ServerClients,
  route: string,
  body?: unknown,
  headers = {},
) {
  const [method, path] = route.split(' ');
  const authorization = server.token === undefined ? {} : { authorization: `Bearer ${server.token}` };
  const [reply] = await once(
    request(server.url + path, { method, headers: { host, ...authorization, ...headers } }).end(
      JSON.stringify(body),
    ),
    'response',
  );
  const text = Buffer.concat(await reply.toArray()).toString();
  return {
    status: reply.statusCode,
    headers: new Headers(reply.headers),
    body: text ? JSON.parse(text) : undefined,
  };
}
