import { fromResponse, PerigeeError, type Problem } from './errors.js';
import { type Fetch, fetchWithoutTimeout, type TlsOptions } from './fetch-without-timeout.js';

export interface ClientOptions {
  /** Defaults to `http://127.0.0.1:8012`. */
  readonly url?: string;
  readonly token?: string;
  readonly tls?: TlsOptions;
  /** Replaces the way requests are made, such as for a proxy. */
  readonly fetch?: Fetch;
}

export type QueryStatus =
  | { readonly state: 'queued' | 'finished' }
  /** `progress` goes from 0 to 1, and is absent while DuckDB cannot tell. */
  | { readonly state: 'running'; readonly progress?: number }
  | { readonly state: 'failed'; readonly error: Problem };

interface Call {
  readonly accept?: string;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

export const DEFAULT_URL = 'http://127.0.0.1:8012';

/** The timeout of calls that do not run the caller's SQL. */
const SHORT_CALL_MS = 10_000;

/** Authenticated requests to one server. */
export class Api {
  private readonly url: string;
  private readonly authorization: Record<string, string>;
  private readonly fetch: Fetch;

  constructor({ url = DEFAULT_URL, token, tls, fetch }: ClientOptions) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined;
    if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.username || parsed.password) {
      throw new TypeError(`The server's URL must look like ${DEFAULT_URL}, without a user or password.`);
    }
    if (token !== undefined && /[\s\p{Cc}]/u.test(token)) throw new TypeError('A token cannot hold spaces.');
    this.url = parsed.origin + parsed.pathname.replace(/\/$/, '');
    // Header values are byte strings, so encode the token as UTF-8 first.
    const bytes = String.fromCharCode(...new TextEncoder().encode(token));
    this.authorization = token === undefined ? {} : { authorization: `Bearer ${bytes}` };
    this.fetch = (...args) => (fetch ? fetch(...args) : fetchWithoutTimeout(...args, tls));
  }

  async call(
    method: string,
    path: string,
    { accept = 'application/json', body, signal }: Call,
  ): Promise<Response> {
    const headers = { accept, ...this.authorization, ...(body && { 'content-type': 'application/json' }) };
    let response: Response;
    try {
      response = await this.fetch(this.url + path, { method, headers, body, signal });
    } catch (cause) {
      signal?.throwIfAborted();
      const reason =
        cause instanceof Error ? cause.message || String((cause as { code?: string }).code) : String(cause);
      throw new PerigeeError('unreachable', `No answer from ${this.url}: ${reason}`, undefined, { cause });
    }
    if (!response.ok) throw await fromResponse(response);
    return response;
  }

  shortCall(method: string, path: string): Promise<Response> {
    return this.call(method, path, { signal: AbortSignal.timeout(SHORT_CALL_MS) });
  }

  /** Undefined if the server does not know the query, or does not answer. */
  async status(id: string): Promise<QueryStatus | undefined> {
    try {
      return (await (await this.shortCall('GET', `/api/queries/${id}`)).json()) as QueryStatus;
    } catch {
      return undefined;
    }
  }
}
