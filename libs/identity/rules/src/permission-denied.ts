import { DomainError } from '#platform/common';
import type { Privilege } from './rights/privileges.js';

/** The caller may not do this. The message is the same whether or not a hidden object exists. */
export class PermissionDenied extends DomainError {
  /** `missing` is the privilege or role that the caller lacks, for the audit log. */
  constructor(
    reason: string,
    readonly missing: string,
  ) {
    super('forbidden', `Permission denied: ${reason}`);
  }
}

const SHOWN_LENGTH_MAX = 512;

export function missingPrivilege(privilege: Privilege, object?: string, hint: string = ''): PermissionDenied {
  const missing = object === undefined ? privilege : `${privilege} on ${object.slice(0, SHOWN_LENGTH_MAX)}`;
  return new PermissionDenied(`this needs the privilege ${missing}.${hint && ` ${hint}`}`, missing);
}

export function adminOnly(what: string): PermissionDenied {
  return new PermissionDenied(`${what} needs the role admin.`, 'admin');
}

export function blockedByPolicy(what: string, table: string): PermissionDenied {
  return new PermissionDenied(`${what} is not possible under the policy on ${table}.`, `policy on ${table}`);
}

export function rightsReduced(): DomainError {
  return new DomainError('forbidden', 'Your rights were reduced while the query ran. Run it again.');
}
