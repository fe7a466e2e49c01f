import { DomainError, untilAborted } from '#platform/common';
import { requireAccount } from './azure.js';
import type { ManagedSecret } from './managed-secret.js';
import type { PlainCredential } from './plain-credential.js';

/** The credential with which a URL will be read. */
export interface UrlAccess {
  /** False for a secret that someone created with SQL. */
  readonly isManaged: boolean;
  /** Set to the URL if the credential covers only what is under it, and not an object of that name. */
  readonly folderOnly?: string;
  /** Decrypts the credential, for requests that do not go through DuckDB. */
  open(): PlainCredential | undefined;
  /** Completes "It was asked with …". */
  describe(): string;
  /** Fetches new keys, in case they have expired. Returns false if there are none to fetch. */
  renew(): Promise<boolean>;
}

export const NO_CREDENTIAL: UrlAccess = {
  isManaged: true,
  open: () => undefined,
  describe: () => 'no credential',
  renew: () => Promise.resolve(false),
};

export function unmanagedAccess(secretName: string, folderOnly: string | undefined): UrlAccess {
  return { ...NO_CREDENTIAL, isManaged: false, folderOnly, describe: () => `DuckDB's secret ${secretName}` };
}

/** `credentialName` is undefined for the environment's credentials. Throws if the secret is unusable. */
export function managedAccess(
  secret: ManagedSecret,
  credentialName: string | undefined,
  url: string,
  signal: AbortSignal,
): UrlAccess {
  const subject =
    credentialName === undefined ? "the environment's credentials" : `the credential ${credentialName}`;
  if (secret.state === 'unusable')
    throw new DomainError('query_failed', `This server cannot use ${subject}. ${secret.problem}`);
  const { store, scopes, open } = secret.definition;
  if (store === 'azure') requireAccount(open(), url);
  return {
    isManaged: true,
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
