import { In } from 'typeorm';
import { DomainError } from '#platform/common';
import type { Db } from '#platform/metadata';
import { Role } from './role.entity.js';

/** The built-in roles. They have no rows, and cannot be deleted. */
export const ROLES = ['admin', 'reader', 'writer'] as const;
export type BuiltInRole = (typeof ROLES)[number];

export function isBuiltInRole(name: string): name is BuiltInRole {
  return ROLES.some((role) => role === name);
}

/**
 * Throws unless all roles exist. Otherwise a misspelt role would take effect when someone later creates one of that
 * name.
 */
export async function requireRoles(db: Db, names: readonly string[]): Promise<void> {
  const wanted = names.filter((name) => !isBuiltInRole(name));
  const found = wanted.length === 0 ? [] : await db.findBy(Role, { name: In(wanted) });
  const missing = wanted.find((name) => !found.some((role) => role.name === name));
  if (missing !== undefined) throw new DomainError('invalid_request', `There is no role named ${missing}.`);
}

export async function withdrawRole(db: Db, name: string): Promise<void> {
  for (const table of ['invites', 'users'])
    await db.query(`UPDATE perigee.${table} SET roles = array_remove(roles, $1) WHERE $1 = ANY (roles)`, [
      name,
    ]);
}
