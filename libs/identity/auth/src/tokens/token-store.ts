import { In, MoreThan, Not } from 'typeorm';
import { v7 as newId } from 'uuid';
import type { Caller, ClientInfo } from '#platform/common';
import type { Db } from '#platform/metadata';
import type { User } from '../users/user.entity.js';
import { digestOf, newSecret } from './secrets.js';
import { Token, type TokenKind } from './token.entity.js';

export interface Issued {
  /** Shown once, and never stored. */
  readonly secret: string;
  readonly token: Token;
}

const USER_AGENT_LENGTH_MAX = 512;

export async function issueToken(
  db: Db,
  user: User,
  kind: TokenKind,
  { protocol, address, userAgent, ...issuer }: ClientInfo & Partial<Caller>,
  expiresAt: Date,
  { name, grants }: Pick<Token, 'name' | 'grants'> = { name: null, grants: null },
): Promise<Issued> {
  const secret = newSecret(kind);
  const token: Token = {
    id: newId(),
    userId: user.id,
    kind,
    digest: digestOf(secret),
    name,
    grants,
    issuedBy: issuer.name ?? null,
    issuerId: issuer.id ?? null,
    protocol,
    address: address ?? null,
    userAgent: userAgent?.slice(0, USER_AGENT_LENGTH_MAX) ?? null,
    createdAt: new Date(),
    expiresAt,
  };
  await db.insert(Token, token);
  return { secret, token };
}

export function findToken(db: Db, kind: TokenKind, secret: string): Promise<Token | null> {
  return db.findOneBy(Token, { kind, digest: digestOf(secret), expiresAt: MoreThan(new Date()) });
}

export async function dropTokens(
  db: Db,
  user: User,
  kinds: readonly TokenKind[],
  exceptId?: string,
): Promise<void> {
  await db.delete(Token, { userId: user.id, kind: In(kinds), ...(exceptId && { id: Not(exceptId) }) });
}
