import { Refusal } from '#identity/rules';
import { type Caller, notAdminReason } from '#platform/common';
import { isPing } from './admission.js';

/** Someone without a role may still ping, as drivers do when they connect. */
export function requireRole(caller: Caller, sql: string = ''): void {
  const { name, token } = caller;
  if (token?.lacksFactor)
    throw new Refusal(`${name} may not run SQL. ${notAdminReason(caller)}`, 'second factor');
  if (token?.profile.roles.length === 0 && !isPing(sql))
    throw new Refusal(`${name} may not run SQL without a role. An administrator can give one.`, 'role');
}
