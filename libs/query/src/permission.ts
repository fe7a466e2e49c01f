import { type Caller, DomainError, notAdminReason } from '#common';

export function mayNotRunSql(caller: Caller): DomainError {
  return new DomainError('forbidden', `${caller.name} may not run SQL. ${notAdminReason(caller)}`);
}
