import { Inject, Injectable } from '@nestjs/common';
import { Engine, type Inspector } from '#engine/duckdb';
import { AccessRuleCache, type Quota, type Rights, type Rules } from '#identity/rules';
import { type Caller, DomainError, type Profile, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import type { AnalysisContext } from './analysis/analysis.js';
import { AuthorizationCache } from './authorization-cache.js';
import type { Authorizer } from './authorizer.js';
import { StatementAuthorizer } from './statement-authorizer.js';

interface CallerAccess {
  readonly rules: Rules;
  readonly quota: Quota;
  rights?: Rights;
}

const NO_QUOTA: Quota = {};

/** Gives each caller's current rights and quota, from memory. */
@Injectable()
export class AccessService {
  private readonly byProfile: WeakMap<Profile, CallerAccess> = new WeakMap();
  private readonly cache: AuthorizationCache = new AuthorizationCache();

  constructor(
    private readonly ruleCache: AccessRuleCache,
    private readonly engine: Engine,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Throws until the start-up SQL has run, because that can change the database which a two-part name refers to. */
  get analysisContext(): AnalysisContext {
    const { startingPath, lake } = this.engine;
    if (!startingPath) throw new DomainError('unavailable', 'The server is still running its start-up SQL.');
    const { dataDir, filesDir = dataDir, secretFiles } = this.settings;
    return { startingPath, serverFiles: [dataDir, filesDir, ...secretFiles], lake };
  }

  /** Undefined for an administrator, who may do everything. */
  rightsOf(caller: Caller): Rights | undefined {
    if (caller.isAdmin) return undefined;
    const access = this.accessOf(caller);
    const { profile, lacksFactor } = caller.token!;
    return (access.rights ??= this.rightsFrom(
      caller.name,
      lacksFactor ? { ...profile, roles: [] } : profile,
    ));
  }

  rightsFrom(username: string, profile: Profile): Rights {
    return this.ruleCache.rules.rightsOf(username, profile, this.analysisContext.startingPath[0]!.catalog);
  }

  quotaOf(caller: Caller): Quota {
    return caller.token ? this.accessOf(caller).quota : NO_QUOTA;
  }

  /** An authorizer serves one request, since it remembers how to redact that request's errors. */
  authorizerFor(rights: Rights): Authorizer {
    return new StatementAuthorizer(rights, this.analysisContext, this.cache);
  }

  /** Returns a function that tells whether the caller still has all the rights that they have now. */
  watch(caller: Caller): () => boolean {
    let rights = this.rightsOf(caller);
    return () => {
      const now = this.rightsOf(caller);
      if (now === rights) return true;
      if (!now!.includes(rights!)) return false;
      rights = now;
      return true;
    };
  }

  /** Gives `ask` the inspector of a new connection, to analyse statements that will not run. */
  async inspect<T>(signal: AbortSignal, ask: (inspector: Inspector) => Promise<T>): Promise<T> {
    const connection = await this.engine.connect();
    return connection.inspect(signal, ask).finally(() => connection.close());
  }

  private accessOf({ id, token }: Caller): CallerAccess {
    const [{ rules }, { profile }] = [this.ruleCache, token!];
    if (this.byProfile.get(profile)?.rules !== rules)
      this.byProfile.set(profile, { rules, quota: rules.quotaOf(id, profile.roles) });
    return this.byProfile.get(profile)!;
  }
}
