import { DomainError } from '#platform/common';
import type { Db } from '#platform/metadata';
import { nameKeyOf } from './names.js';
import { User } from './user.entity.js';

/**
 * Every change to a user's tokens, factors or password takes this row lock, so what is checked under it stays true
 * until commit.
 */
const LOCK = { mode: 'for_no_key_update' } as const;

export function findByName(db: Db, name: string): Promise<User | null> {
  return db.findOneBy(User, { nameKey: nameKeyOf(name) });
}

export function lockById(db: Db, id: string): Promise<User | null> {
  return db.findOne(User, { where: { id }, lock: LOCK });
}

export async function lockByName(db: Db, name: string): Promise<User> {
  return (await db.findOne(User, { where: { nameKey: nameKeyOf(name) }, lock: LOCK })) ?? noSuchUser();
}

export function noSuchUser(): never {
  throw new DomainError('not_found', 'There is no such user.');
}
