import { DomainError } from '#platform/common';
import type { Privilege } from './rights/privileges.js';

/** Its message is the same whether or not a hidden object exists. */
export class Refusal extends DomainError {
  /** `missing` is what the audit log names. */
  constructor(
    reason: string,
    readonly missing: string,
  ) {
    super('forbidden', `Permission denied: ${reason}`);
  }
}

const SHOWN_LENGTH_MAX = 512;

export function lacking(privilege: Privilege, object?: string, hint: string = ''): Refusal {
  const missing = object === undefined ? privilege : `${privilege} on ${object.slice(0, SHOWN_LENGTH_MAX)}`;
  return new Refusal(`this needs the privilege ${missing}.${hint && ` ${hint}`}`, missing);
}

export function adminOnly(what: string): Refusal {
  return new Refusal(`${what} needs the role admin.`, 'admin');
}

export function barredByPolicy(what: string, table: string): Refusal {
  return new Refusal(`${what} is not possible under the policy on ${table}.`, `policy on ${table}`);
}

export function rightsReduced(): DomainError {
  return new DomainError('forbidden', 'Your rights were reduced while the query ran. Run it again.');
}
