export type Protocol = 'http' | 'resp' | 'flight' | 'ws';

/** Where a request comes from. */
export interface Visitor {
  readonly protocol: Protocol;
  readonly address: string | undefined;
  readonly userAgent?: string;
}

/** Who is asking. Only the auth lib makes one, and the query door serves no one without it. */
export interface Caller extends Visitor {
  /** A user's id, or the name of a built-in caller. Sessions and queries are visible only to callers of the same id. */
  readonly id: string;
  readonly name: string;
  readonly isAdmin: boolean;
  /** Aborts when the token is revoked or expires, or its user's rights change. Whatever it opened must then close. */
  readonly ended: AbortSignal;
  /** Absent for the operator token, the static token and --no-auth. */
  readonly token?: CallerToken;
}

export interface CallerToken {
  readonly id: string;
  readonly kind: 'login' | 'api';
  /** Whether its user is an administrator whose rights wait for a second factor. */
  readonly lacksFactor: boolean;
}

/** Why a caller who is no administrator is refused. */
export function notAdminReason({ token }: Caller): string {
  return token?.lacksFactor
    ? 'Administrators need a second factor here. Add one with `perigee account enrol`.'
    : 'Only an administrator may do this.';
}
