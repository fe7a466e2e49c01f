import type { Credentials } from '#identity/auth';
import type { GrpcCall } from '../grpc/grpc-call.js';

/** Marks the tokens that stand for a context, so that an expired one is never taken for another kind. */
export const CONTEXT_TOKEN_PREFIX = 'pgctx_';

const CONTEXT_TOKEN = new RegExp(`^${CONTEXT_TOKEN_PREFIX}[\\w-]{43}$`);
const COOKIE = 'arrow_flight_session_id';
const COOKIE_VALUE = new RegExp(`(?:^|;)\\s*${COOKIE}="?(${CONTEXT_TOKEN_PREFIX}[\\w-]+)`);

/** What a call presents: a Bearer token or the two fields of a Basic login, or a context's token. */
export interface CallCredentials extends Credentials {
  /** The token of a context, from `authorization`. It is enough by itself. */
  readonly contextToken?: string;
  /** The token of a context, from a cookie. It is valid only together with its owner's `secret`. */
  readonly cookie?: string;
}

export function readCredentials(call: GrpcCall): CallCredentials {
  const { username, secret } = credentialsOf(call.header('authorization') ?? '');
  const cookie = COOKIE_VALUE.exec(call.header('cookie') ?? '')?.[1];
  return CONTEXT_TOKEN.test(secret ?? '') ? { contextToken: secret, cookie } : { username, secret, cookie };
}

function credentialsOf(header: string): Credentials {
  const [, scheme, value] = /^(basic|bearer) +(\S+) *$/i.exec(header) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return { secret: value };
  const login = Buffer.from(value!, 'base64').toString();
  const colon = login.indexOf(':');
  return { username: login.slice(0, Math.max(colon, 0)), secret: login.slice(colon + 1) };
}

/** ADBC adopts the `authorization` header. JDBC, if it was given a token, keeps sending that and returns the cookie. */
export function offerHeaders(contextToken: string): Record<string, string> {
  return { authorization: `Bearer ${contextToken}`, 'set-cookie': `${COOKIE}=${contextToken}` };
}

export const LOGOUT_HEADERS: Readonly<Record<string, string>> = { 'set-cookie': `${COOKIE}=; Max-Age=0` };
