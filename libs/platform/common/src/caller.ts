import type { RequestTag } from './request-tag.js';

/** A `job` is the server's own work: a source's load, or scheduled SQL. */
export const PROTOCOLS = ['http', 'resp', 'flight', 'ws', 'job'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

/** Where a request comes from. */
export interface ClientInfo {
  readonly protocol: Protocol;
  readonly address: string | undefined;
  readonly userAgent?: string;
  /** The tag of the request that opened the connection. Each later request on it has its own. */
  readonly tag?: RequestTag;
}

/** Who is asking. Only the auth lib makes one, and the query pipeline runs nothing without it. */
export interface Caller extends ClientInfo {
  /** A user's id, or the name of a built-in caller. */
  readonly id: string;
  readonly name: string;
  readonly isAdmin: boolean;
  /** Aborts when the token is revoked or expires, or it gains or loses `isAdmin`. Whatever it opened must then close. */
  readonly ended: AbortSignal;
  /** Absent for the operator token, the static token and --no-auth. */
  readonly token?: CallerToken;
  /** Set for an operator whom a one-time link logged in. */
  readonly linkId?: string;
}

export interface CallerToken {
  readonly id: string;
  readonly kind: 'login' | 'api';
  /** Whether its user is an administrator whose rights wait for a second factor. */
  readonly lacksFactor: boolean;
  /** Replaced, never changed, so its identity can key a cache. */
  readonly profile: Profile;
}

/** What a token's rights are worked out from. */
export interface Profile {
  readonly roles: readonly string[];
  readonly attributes: Attributes;
  /** What the token is narrowed to, if it is. */
  readonly grants: readonly GrantText[] | null;
}

/** Facts about a user that row filters and masks can refer to. */
export type Attributes = Readonly<Record<string, AttributeValue | readonly AttributeValue[]>>;
type AttributeValue = string | number | boolean;

export interface GrantText {
  readonly privilege: string;
  readonly object: string;
}

/** Sessions, queries and results are visible only to callers of one key. A narrowed token shares nothing. */
export function ownerKey({ id, token }: Caller): string {
  return token?.profile.grants ? token.id : id;
}

/** Why a caller who is no administrator is refused. */
export function notAdminReason({ token }: Caller): string {
  return token?.lacksFactor
    ? 'Administrators need a second factor here. Add one with `perigee account enrol`.'
    : 'Only an administrator may do this.';
}
