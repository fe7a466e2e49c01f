import { Inject, Injectable } from '@nestjs/common';
import { Engine, type Inspector } from '#engine/duckdb';
import { type Quota, type Rights, AccessRuleCache, type Rules } from '#identity/rules';
import { type Caller, DomainError, type Profile, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import type { Authorizer } from './authorizer.js';
import type { Premises } from './analysis/analysis.js';
import { RightsGuard } from './guard/rights-guard.js';
import { Verdicts } from './guard/verdicts.js';

interface Known {
  readonly rules: Rules;
  readonly quota: Quota;
  rights?: Rights;
}

const NO_QUOTA: Quota = {};

/** What each caller may do now. It answers from memory. */
@Injectable()
export class AccessService {
  private readonly known: WeakMap<Profile, Known> = new WeakMap();
  private readonly verdicts: Verdicts = new Verdicts();

  constructor(
    private readonly ruleCache: AccessRuleCache,
    private readonly engine: Engine,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Throws until the start-up SQL has run, which decides what a name with two parts means. */
  get premises(): Premises {
    const { startingPath, lake } = this.engine;
    if (!startingPath) throw new DomainError('unavailable', 'The server is still running its start-up SQL.');
    const { dataDir, filesDir = dataDir, secretFiles } = this.settings;
    return { startingPath, ownFiles: [dataDir, filesDir, ...secretFiles], lake };
  }

  /** Nothing for an administrator, who may do everything. */
  rightsOf(caller: Caller): Rights | undefined {
    if (caller.isAdmin) return undefined;
    const known = this.knownOf(caller);
    const { profile, lacksFactor } = caller.token!;
    return (known.rights ??= this.rightsFrom(caller.name, lacksFactor ? { ...profile, roles: [] } : profile));
  }

  rightsFrom(username: string, profile: Profile): Rights {
    return this.ruleCache.rules.rightsOf(username, profile, this.premises.startingPath[0]!.catalog);
  }

  quotaOf(caller: Caller): Quota {
    return caller.token ? this.knownOf(caller).quota : NO_QUOTA;
  }

  /** For one request. */
  guardFor(rights: Rights): Authorizer {
    return new RightsGuard(rights, this.premises, this.verdicts);
  }

  /** Returns the test of whether the caller has kept all the rights that they have now. */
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

  /** On a new connection, for questions about statements that are not run. */
  async inspect<T>(signal: AbortSignal, ask: (inspector: Inspector) => Promise<T>): Promise<T> {
    const connection = await this.engine.connect();
    return connection.inspect(signal, ask).finally(() => connection.close());
  }

  private knownOf({ id, token }: Caller): Known {
    const [{ rules }, { profile }] = [this.ruleCache, token!];
    if (this.known.get(profile)?.rules !== rules)
      this.known.set(profile, { rules, quota: rules.quotaOf(id, profile.roles) });
    return this.known.get(profile)!;
  }
}
