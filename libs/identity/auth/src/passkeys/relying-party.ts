import { isIP } from 'node:net';
import { DomainError } from '#platform/common';
import type { Passkey } from './passkey.entity.js';

/** The site that passkeys are bound to. */
export interface RelyingParty {
  /** A host's name. */
  readonly id: string;
  /** Of the pages that may use them. */
  readonly origins: readonly string[];
  /** False if only the request's `Host` says so, which a program on another port of this host could claim too. */
  readonly isConfigured: boolean;
}

export function relyingPartyOf(origins: readonly [string, ...string[]], isConfigured: boolean): RelyingParty {
  const id = new URL(origins[0]).hostname;
  if (isIP(id.replace(/^\[|]$/g, '')) !== 0)
    throw new DomainError(
      'invalid_request',
      `Passkeys do not work on an IP address such as ${id}. Use localhost or a name, in --public-url too.`,
    );
  return { id, origins, isConfigured };
}

export function belongsTo({ id }: RelyingParty, { origin }: Passkey): boolean {
  return new URL(origin).hostname === id;
}

/** Where the request alone names the site, a passkey works only on the page that made it. */
export function originsFor({ origins, isConfigured }: RelyingParty, { origin }: Passkey): readonly string[] {
  return isConfigured ? origins : origins.filter((allowed) => allowed === origin);
}
