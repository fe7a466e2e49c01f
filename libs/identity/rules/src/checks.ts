import type { EntityTarget, ObjectLiteral } from 'typeorm';
import { requireRoles } from '#identity/auth';
import { DomainError } from '#platform/common';
import type { Db } from '#platform/metadata';

/** Bounded because every replica keeps all rules in memory. */
const RULES_OF_A_KIND_MAX = 50_000;

export async function requireBelowLimit(
  db: Db,
  entity: EntityTarget<ObjectLiteral>,
  plural: string,
): Promise<void> {
  if ((await db.count(entity)) >= RULES_OF_A_KIND_MAX)
    throw new DomainError('constraint_violated', `There may be ${RULES_OF_A_KIND_MAX} ${plural}.`);
}

export function requireRestrictable(db: Db, role: string): Promise<void> {
  if (role === 'admin')
    throw new DomainError(
      'invalid_request',
      'The role admin may do everything, and takes no grants or policies.',
    );
  return requireRoles(db, [role]);
}

export function noSuch(thing: string): never {
  throw new DomainError('not_found', `There is no such ${thing}.`);
}
