// The replies that more than one page reads. `/api/docs` has them all.

export interface Page<Item> {
  readonly items: Item[];
  readonly next: string | null;
}

export interface User {
  readonly id: string;
  readonly username: string;
  readonly roles: string[];
  readonly attributes: Record<string, unknown>;
  readonly disabled: boolean;
  readonly secondFactor: 'totp' | 'hotp' | null;
  readonly passkeys: number;
  readonly lockedUntil: string | null;
  readonly lastLoginAt: string | null;
}

/** The operator is no user, and has only a name. */
export interface Me extends Partial<User> {
  readonly username: string;
  readonly admin: boolean;
  readonly backupCodesLeft?: number;
  readonly mfaSetupRequired?: true;
}

export interface AuthStatus {
  readonly authRequired: boolean;
  readonly setupRequired: boolean;
}

export interface Role {
  readonly name: string;
  readonly description: string | null;
  readonly builtIn: boolean;
}

export interface Token {
  readonly id: string;
  readonly username: string;
  readonly kind: 'login' | 'api';
  readonly name: string | null;
  readonly grants: { privilege: string; object: string }[] | null;
  readonly protocol: string;
  readonly address: string | null;
  readonly userAgent: string | null;
  readonly createdAt: string;
  readonly expiresAt: string;
  readonly current: boolean;
}

export interface Column {
  readonly name: string;
  readonly type: string;
}
