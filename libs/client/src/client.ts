import { Api, type ClientOptions } from './api.js';
import { Queryable } from './queryable.js';

/** Talks to a Perigee server over HTTP. Each query gets a DuckDB connection of its own. */
export class PerigeeClient extends Queryable {
  constructor(options: ClientOptions = {}) {
    super(new Api(options));
  }

  /** Calls any route that `/api/docs` lists, with `body` as JSON. A reply that is no success throws. */
  request(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<Response> {
    return this.api.call(method, path, { body: JSON.stringify(body), signal });
  }

  async openSession(): Promise<Session> {
    const { id } = (await (await this.api.shortCall('POST', '/api/sessions')).json()) as { id: string };
    return new OpenSession(this.api, id);
  }
}

/** Its queries share one DuckDB connection, and so a transaction, temporary tables and settings. */
export interface Session extends Queryable {
  /** Rolls back an open transaction, and says whether there was one. */
  close(): Promise<{ rolledBack: boolean }>;
}

class OpenSession extends Queryable implements Session {
  constructor(api: Api, id: string) {
    super(api, id);
  }

  async close(): Promise<{ rolledBack: boolean }> {
    const { headers } = await this.api.shortCall('DELETE', `/api/sessions/${this.sessionId}`);
    return { rolledBack: headers.has('perigee-rolled-back') };
  }
}
