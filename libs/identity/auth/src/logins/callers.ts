import { type Caller, DomainError, NEVER, type ClientInfo } from '#platform/common';
import type { LinkLogin } from '../links/link-login-cache.js';
import type { CachedToken } from '../tokens/token-cache.js';
import type { BuiltInName } from '../users/names.js';

export function builtInCaller({ protocol, address, userAgent, tag }: ClientInfo, name: BuiltInName): Caller {
  return { protocol, address, userAgent, tag, id: name, name, isAdmin: true, ended: NEVER };
}

export function linkCaller(
  { protocol, address, userAgent, tag }: ClientInfo,
  { id, abortController }: LinkLogin,
): Caller {
  const name = 'operator';
  return {
    protocol,
    address,
    userAgent,
    tag,
    id: name,
    name,
    isAdmin: true,
    ended: abortController.signal,
    linkId: id,
  };
}

export function userCaller({ protocol, address, userAgent, tag }: ClientInfo, token: CachedToken): Caller {
  const { userId: id, username: name } = token.record;
  return {
    protocol,
    address,
    userAgent,
    tag,
    id,
    name,
    isAdmin: token.isAdmin,
    ended: token.abortController.signal,
    token,
  };
}

export function requireUser({ token, name }: Caller): void {
  if (!token)
    throw new DomainError(
      'forbidden',
      `The caller ${name} is not a user, and has no account. Log in as one.`,
    );
}

/**
 * Refuses API tokens. A leaked one must not be able to take over the account, or to create credentials that survive
 * its revocation.
 */
export function requireLogin(caller: Caller): void {
  requireUser(caller);
  if (caller.token!.kind !== 'login')
    throw new DomainError('forbidden', 'An API token cannot do this. Log in.');
}
