import { timingSafeEqual } from 'node:crypto';
import type { Credentials } from '#identity/auth';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { OWNER_BYTES } from './handle-table.js';
import { randomText } from './random-text.js';

/** Marks the tokens that stand for a context, so that an expired one is never taken for another kind. */
const CONTEXT_TOKEN_PREFIX = 'pgctx_';
const ID_LENGTH = 2 * OWNER_BYTES;
const SECRET_BYTES = 24;

const CONTEXT_TOKEN = new RegExp(`^${CONTEXT_TOKEN_PREFIX}[\\w-]{${ID_LENGTH + (SECRET_BYTES * 4) / 3}}$`);
const COOKIE = 'arrow_flight_session_id';
const COOKIE_VALUE = new RegExp(`(?:^|;)\\s*${COOKIE}="?(${CONTEXT_TOKEN_PREFIX}[\\w-]+)`);

/** What a call presents: a Bearer token or the two fields of a Basic login, or a context's token. */
export interface CallCredentials extends Credentials {
  /** The token of a context, from `authorization`. It is enough by itself. */
  readonly contextToken?: string;
  /** The token of a context, from a cookie. It is valid only together with its owner's `secret`. */
  readonly cookie?: string;
}

/** The context's id, by which it is found, followed by a secret. */
export function newContextToken(contextId: string): string {
  return CONTEXT_TOKEN_PREFIX + contextId + randomText(SECRET_BYTES, 'base64url');
}

export function contextIdOf(token: string): string {
  return token.slice(CONTEXT_TOKEN_PREFIX.length, CONTEXT_TOKEN_PREFIX.length + ID_LENGTH);
}

/** Compares in constant time. Both are ASCII. */
export function isSameToken(given: string, own: string): boolean {
  return (
    given.length === own.length && timingSafeEqual(Buffer.from(given, 'latin1'), Buffer.from(own, 'latin1'))
  );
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
