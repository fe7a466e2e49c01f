// All calls to the server go through here. They use its public API, with the login's cookie.
import { QueryClient } from '@tanstack/react-query';
import { type Fetch, PerigeeClient, PerigeeError } from '#client';

/** The console is at `console/` under it. */
export const SERVER_URL: string = new URL('..', location.href).href.replace(/\/$/, '');

export const ME_PATH = '/api/auth/me';

/** The CSRF token's storage key. Unlike the cookie, browser storage is not shared with other ports of the same host. */
const CSRF_KEY = `perigee.csrf ${SERVER_URL}`;
const CALL_WAIT_MS = 60_000;

/** The replies to GET, by path. */
export const replies: QueryClient = new QueryClient({
  defaultOptions: {
    // A laptop without a network can still reach its own server.
    queries: { retry: false, networkMode: 'always' },
    mutations: { networkMode: 'always' },
  },
});

export function csrfHeader(): Record<string, string> {
  const token = localStorage.getItem(CSRF_KEY);
  return token === null ? {} : { 'x-csrf-token': token };
}

export function keepCsrfToken(token: string | undefined): void {
  if (token === undefined) localStorage.removeItem(CSRF_KEY);
  else localStorage.setItem(CSRF_KEY, token);
}

/** Calls `listener` when another tab signs in or out. */
export function onLoginElsewhere(listener: () => void): void {
  addEventListener('storage', ({ key }) => key === CSRF_KEY && listener());
}

const fetchSignedIn: Fetch = async (url, options) => {
  const headers = { ...options.headers, ...csrfHeader() };
  // A session is closed as its page goes, and the call must outlive that.
  const reply = await fetch(url, { ...options, headers, keepalive: options.method === 'DELETE' });
  // The login may have ended. If so, asking who we are brings up the sign-in page.
  if (reply.status === 401 && !url.endsWith(ME_PATH)) void replies.invalidateQueries({ queryKey: [ME_PATH] });
  return reply;
};

export const client: PerigeeClient = new PerigeeClient({ url: SERVER_URL, fetch: fetchSignedIn });

type Method = 'GET' | 'POST' | 'PATCH' | 'DELETE';

export async function call<Reply = void>(
  method: Method,
  path: string,
  body?: unknown,
  signal: AbortSignal = AbortSignal.timeout(CALL_WAIT_MS),
): Promise<Reply> {
  const reply = await client.request(method, path, body, signal);
  return (reply.status === 204 ? undefined : await reply.json()) as Reply;
}

/** Makes a call that changes something, and then refetches what is on screen. */
export async function change<Reply = void>(method: Method, path: string, body?: unknown): Promise<Reply> {
  const reply = await call<Reply>(method, path, body);
  void replies.invalidateQueries();
  return reply;
}

/** A tag that keeps each value to one segment of the path. */
export function at(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

export function withQuery(path: string, query: Readonly<Record<string, string | undefined>>): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length === 0 ? path : `${path}?${new URLSearchParams(given)}`;
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof PerigeeError && error.code === code;
}
