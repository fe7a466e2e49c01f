import { PermissionDenied } from '#identity/rules';
import { type Caller, notAdminReason } from '#platform/common';

/** Someone without a role may still ping, as drivers do when they connect. */
export function requireRole(caller: Caller, isPing: boolean = false): void {
  const { name, token } = caller;
  if (token?.lacksFactor)
    throw new PermissionDenied(`${name} may not run SQL. ${notAdminReason(caller)}`, 'second factor');
  if (token?.profile.roles.length === 0 && !isPing)
    throw new PermissionDenied(
      `${name} may not run SQL without a role. An administrator can give one.`,
      'role',
    );
}
