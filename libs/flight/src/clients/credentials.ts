import type { FlightCall } from '../wire/flight-call.js';

/** Marks the tokens that stand for a context, so that an expired one is never taken for another kind. */
export const CONTEXT_TOKEN_PREFIX = 'pgctx_';

const COOKIE = 'arrow_flight_session_id';
const COOKIE_VALUE = new RegExp(`(?:^|;)\\s*${COOKIE}="?(${CONTEXT_TOKEN_PREFIX}[\\w-]+)`);

/** What a call shows to say who it is. */
export interface Credentials {
  /** A Bearer token, or the password of a Basic login. */
  readonly token?: string;
  /** The token of a context, from `authorization`. It is enough by itself. */
  readonly contextToken?: string;
  /** The token of a context, from a cookie. It counts only beside its owner's `token`. */
  readonly cookie?: string;
}

export function readCredentials(call: FlightCall): Credentials {
  const tokens = call.headers('authorization').map(tokenOf);
  const isContext = (token: string | undefined): boolean => token?.startsWith(CONTEXT_TOKEN_PREFIX) ?? false;
  return {
    token: tokens.findLast((token) => !isContext(token)),
    contextToken: tokens.findLast(isContext),
    cookie: COOKIE_VALUE.exec(call.headers('cookie').join(';'))?.[1],
  };
}

function tokenOf(header: string): string | undefined {
  const [, scheme, value] = /^(basic|bearer) +(\S+) *$/i.exec(header) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return value;
  const login = Buffer.from(value!, 'base64').toString();
  return login.slice(login.indexOf(':') + 1);
}

/** ADBC adopts the first of these. JDBC, when it was given a token, keeps that and returns the second. */
export function offerHeaders(contextToken: string): Record<string, string> {
  return { authorization: `Bearer ${contextToken}`, 'set-cookie': `${COOKIE}=${contextToken}` };
}

export const FAREWELL_HEADERS: Readonly<Record<string, string>> = { 'set-cookie': `${COOKIE}=; Max-Age=0` };
