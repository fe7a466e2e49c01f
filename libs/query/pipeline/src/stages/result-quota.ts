import type { Quota } from '#identity/rules';
import { DomainError } from '#platform/common';

export function limitsResults({ resultRows, resultBytes }: Quota): boolean {
  return resultRows !== undefined || resultBytes !== undefined;
}

export function requireWithinQuota(
  { resultRows = Infinity, resultBytes = Infinity }: Quota,
  rows: number,
  bytes: number,
  isOfWrite: boolean,
): void {
  if (rows <= resultRows && bytes <= resultBytes) return;
  const limit = rows > resultRows ? `${resultRows} rows (resultRows)` : `${resultBytes} bytes (resultBytes)`;
  const note = isOfWrite ? ' The statement itself has run.' : '';
  throw new DomainError('too_large', `The result passes your quota of ${limit}.${note}`);
}
