import { type Authenticator, isTicket } from '#identity/auth';
import { type Caller, DomainError, type ClientInfo } from '#platform/common';
import type { Request } from './request.js';

/** The connector fails all its queries on just this word. */
export function unauthorized(): DomainError {
  return new DomainError('unauthenticated', 'unauthorized');
}

/** By an `auth` message: a token, a ticket, or a user name and password with any code. */
export async function logIn(
  authenticator: Authenticator,
  clientInfo: ClientInfo,
  { fields }: Request,
): Promise<Caller> {
  const [token, ticket, username, password, code] = ['token', 'ticket', 'username', 'password', 'code'].map(
    (name) => (typeof fields[name] === 'string' ? fields[name] : undefined),
  );
  try {
    // SQLRooms' connector has only the one field.
    const given =
      ticket ?? (token !== undefined && isTicket(token) && !authenticator.knows(token) ? token : undefined);
    if (given !== undefined) return await authenticator.redeem(clientInfo, given);
    return await authenticator.connect(clientInfo, { username, secret: password ?? token, code });
  } catch (error) {
    throw error instanceof DomainError && error.code === 'unauthenticated' ? unauthorized() : error;
  }
}
