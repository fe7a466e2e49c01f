import { isIP } from 'node:net';
import { DomainError } from '#platform/common';
import type { Passkey } from './passkey.entity.js';

/** The site that passkeys are bound to. */
export interface RelyingParty {
  /** A host name. */
  readonly id: string;
  /** The origins of the pages that may use its passkeys. */
  readonly origins: readonly string[];
  /**
   * False if only the request's `Host` header names the site, and its port is not ours. A program on another port of
   * this host could send that header too.
   */
  readonly isTrusted: boolean;
}

export function relyingPartyOf(origins: readonly [string, ...string[]], isTrusted: boolean): RelyingParty {
  const id = new URL(origins[0]).hostname;
  if (isIP(id.replace(/^\[|]$/g, '')) !== 0)
    throw new DomainError(
      'invalid_request',
      `Passkeys do not work on an IP address such as ${id}. Use localhost or a name, in --public-url too.`,
    );
  return { id, origins, isTrusted };
}

export function belongsTo({ id }: RelyingParty, { origin }: Passkey): boolean {
  return new URL(origin).hostname === id;
}

/**
 * The origins at which a passkey may be used. Unless the site is trusted, that is only the origin that registered it.
 */
export function originsFor({ origins, isTrusted }: RelyingParty, { origin }: Passkey): readonly string[] {
  return isTrusted ? origins : origins.filter((allowed) => allowed === origin);
}
