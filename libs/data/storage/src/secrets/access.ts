import { DomainError, untilAborted } from '#platform/common';
import { requireAccount } from './azure.js';
import type { ManagedSecret } from './managed-secret.js';
import type { Recipe } from './recipe.js';

/** How a URL will be reached. */
export interface Access {
  /** False for a secret that someone made with SQL. */
  readonly isOurs: boolean;
  /** The URL, if the credential covers what is under it and not an object of that name. */
  readonly folderOnly?: string;
  /** For requests of our own. */
  open(): Recipe | undefined;
  /** Completes "It was asked with …". */
  describe(): string;
  /** Fetches keys anew, in case they have expired. False if there are none to fetch. */
  renew(): Promise<boolean>;
}

export const NO_CREDENTIAL: Access = {
  isOurs: true,
  open: () => undefined,
  describe: () => 'no credential',
  renew: () => Promise.resolve(false),
};

export function foreignAccess(secretName: string, folderOnly: string | undefined): Access {
  return { ...NO_CREDENTIAL, isOurs: false, folderOnly, describe: () => `DuckDB's secret ${secretName}` };
}

/** Without a credential's name, the secret is that of the environment. Throws if DuckDB lacks it. */
export function managedAccess(
  secret: ManagedSecret,
  credentialName: string | undefined,
  url: string,
  signal: AbortSignal,
): Access {
  const subject =
    credentialName === undefined ? "the environment's credentials" : `the credential ${credentialName}`;
  if (secret.state === 'unusable')
    throw new DomainError('query_failed', `This server cannot use ${subject}. ${secret.problem}`);
  const { store, scopes, open } = secret.definition;
  if (store === 'azure') requireAccount(open(), url);
  return {
    isOurs: true,
    folderOnly: scopes.includes(`${url}/`) ? url : undefined,
    open,
    describe() {
      const isNone = credentialName === undefined && secret.state === 'anonymous';
      const what = isNone ? 'no credential: none is stored for it, and the environment has none' : subject;
      return secret.problem === undefined ? what : `${what}. ${secret.problem.replace(/\.$/, '')}`;
    },
    async renew() {
      if (!secret.isRenewable) return false;
      await untilAborted(secret.renew(), signal);
      return secret.problem === undefined;
    },
  };
}
