import type { Credentials } from '#identity/auth';
import type { FlightCall } from '../wire/flight-call.js';

/** Marks the tokens that stand for a context, so that an expired one is never taken for another kind. */
export const CONTEXT_TOKEN_PREFIX = 'pgctx_';

const CONTEXT_TOKEN = new RegExp(`^${CONTEXT_TOKEN_PREFIX}[\\w-]{43}$`);
const COOKIE = 'arrow_flight_session_id';
const COOKIE_VALUE = new RegExp(`(?:^|;)\\s*${COOKIE}="?(${CONTEXT_TOKEN_PREFIX}[\\w-]+)`);

/** What a call shows to say who it is: a Bearer token, or the two fields of a Basic login, and these. */
export interface CallCredentials extends Credentials {
  /** The token of a context, from `authorization`. It is enough by itself. */
  readonly contextToken?: string;
  /** The token of a context, from a cookie. It counts only beside its owner's `secret`. */
  readonly cookie?: string;
}

export function readCredentials(call: FlightCall): CallCredentials {
  const given = call.headers('authorization').map(credentialsOf);
  const isContext = ({ secret }: Credentials): boolean => CONTEXT_TOKEN.test(secret ?? '');
  return {
    ...given.findLast((one) => !isContext(one)),
    contextToken: given.findLast(isContext)?.secret,
    cookie: COOKIE_VALUE.exec(call.headers('cookie').join(';'))?.[1],
  };
}

function credentialsOf(header: string): Credentials {
  const [, scheme, value] = /^(basic|bearer) +(\S+) *$/i.exec(header) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return { secret: value };
  const login = Buffer.from(value!, 'base64').toString();
  const colon = login.indexOf(':');
  return { username: login.slice(0, Math.max(colon, 0)), secret: login.slice(colon + 1) };
}

/** ADBC adopts the first of these. JDBC, when it was given a token, keeps that and returns the second. */
export function offerHeaders(contextToken: string): Record<string, string> {
  return { authorization: `Bearer ${contextToken}`, 'set-cookie': `${COOKIE}=${contextToken}` };
}

export const FAREWELL_HEADERS: Readonly<Record<string, string>> = { 'set-cookie': `${COOKIE}=; Max-Age=0` };
