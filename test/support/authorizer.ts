// The statement authorizer on a real engine, without a server.
import { encodeAll, jsonEncoder } from '#engine/columnar';
import { type Connection, Engine, type Inspector } from '#engine/duckdb';
import { splitStatements, type Statement } from '#engine/sql';
import type { Grant, Policy, Rights } from '#identity/rules';
import { createLogger, NEVER } from '#platform/common';
import { loadSettings } from '#platform/config';
import { Rules } from '../../libs/identity/rules/src/rules.js';
import { StatementAuthorizer } from '../../libs/query/authorizer/src/statement-authorizer.js';
import { AuthorizationCache } from '../../libs/query/authorizer/src/authorization-cache.js';
import { newFolder } from './folders.js';

/** Each grant is written as in `select,insert main.orders`. */
export function rightsOf(grants: string[], policies: Partial<Policy>[] = []): Rights {
  const rows = grants.flatMap((grant) => {
    const [privileges, object] = grant.split(' ');
    return privileges.split(',').map((privilege) => ({ role: 'team', privilege, object }) as Grant);
  });
  const filled = policies.map((policy) => ({ role: 'team', filter: null, masks: {}, ...policy }) as Policy);
  return new Rules('', rows, filled).rightsOf(
    'ann',
    { roles: ['team'], attributes: {}, grants: null },
    'memory',
  );
}

export class AuthorizerFixture {
  private readonly cache = new AuthorizationCache();

  private constructor(
    private readonly engine: Engine,
    private readonly connection: Connection,
  ) {}

  static async open(sql: string) {
    const flags = [
      `--data-dir=${newFolder()}`,
      `--extension-repository=${newFolder()}`,
      '--database=:memory:',
    ];
    const engine = await Engine.open(loadSettings(flags, []).settings, createLogger('none'));
    await engine.initialise(NEVER);
    const fixture = new AuthorizerFixture(engine, await engine.connect());
    await fixture.rows(sql);
    return fixture;
  }

  /** Runs unchecked, as for an administrator. */
  rows(sql: string) {
    return this.connection.run({ sql }, NEVER, async (result) => {
      let json = '';
      for await (const piece of encodeAll(jsonEncoder(result.fields), result.batches()))
        json += Buffer.from(piece).toString();
      return JSON.parse(json).rows;
    });
  }

  authorize(rights: Rights, sql: string, { isCached = true } = {}) {
    const authorizer = this.authorizerFor(rights, isCached ? this.cache : new AuthorizationCache());
    return this.inspect((inspector) => authorizer.authorize(splitStatements(sql)[0], inspector));
  }

  authorizeCached(rights: Rights, sql: string | Statement) {
    const statement = typeof sql === 'string' ? splitStatements(sql)[0] : sql;
    return this.inspect(async (inspector) =>
      this.authorizerFor(rights, this.cache).authorizeCached(statement, inspector),
    );
  }

  /** As in `select orders, insert archive`. */
  async needsOf(rights: Rights, sql: string) {
    const analyses = [];
    const authorizer = this.authorizerFor(rights, new AuthorizationCache(), (analysis) =>
      analyses.push(analysis),
    );
    await this.inspect((inspector) => authorizer.precheck(splitStatements(sql), inspector, true));
    const needs = analyses.flatMap((analysis) => analysis.needs);
    return needs.map(({ privilege, path }) => `${privilege} ${path.at(-1)}`).join(', ');
  }

  async close() {
    await this.connection.close();
    await this.engine.close();
  }

  private inspect<T>(ask: (inspector: Inspector) => Promise<T>) {
    return this.connection.inspect(NEVER, ask);
  }

  private authorizerFor(rights: Rights, cache: AuthorizationCache, onAnalysis?: (analysis: unknown) => void) {
    const context = { startingPath: this.engine.startingPath, serverFiles: [], lake: undefined };
    return new StatementAuthorizer(rights, context, cache, onAnalysis);
  }
}
