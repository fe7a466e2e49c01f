import { DomainError, firstFailure, messageOf } from '#platform/common';
import { withoutQueries } from '../places.js';

const REASON_LENGTH_MAX = 600;

/** Azure's errors have a name or a phrase in place of the status. */
const AZURE_REFUSAL = /Authenticat|Authoriz|PublicAccessNotPermitted|Failed to get token/;

/** The binding gives only DuckDB's message. */
export function statusOf(error: unknown): number | undefined {
  const [, status] = /\bHTTP (?:code )?(\d{3})\b/.exec(reasonOf(error)) ?? [];
  return status === undefined ? undefined : Number(status);
}

/** S3 answers an expired token with 400. */
export function isRefusal(error: unknown): boolean {
  return [400, 401, 403].includes(statusOf(error) ?? 0) || AZURE_REFUSAL.test(reasonOf(error));
}

/** An error that names the place, and holds neither our SQL nor a query string. */
export function explainFailure(error: unknown, url: string, credentials: string | undefined): unknown {
  if (!(error instanceof DomainError)) return error;
  if (error.code === 'invalid_request') return new DomainError(error.code, withoutQueries(error.message));
  const reason = reasonOf(error)
    .replace(/\s+/g, ' ')
    .slice(0, REASON_LENGTH_MAX)
    .replace(/\.?\s*$/, '.');
  const advice = credentials !== undefined && isRefusal(error) ? ` It was asked with ${credentials}.` : '';
  return new DomainError(error.code, `Cannot read ${url.split('?')[0]}: ${reason}${advice}`);
}

/** Without the excerpt of SQL, and DuckDB's advice to create a secret. */
function reasonOf(error: unknown): string {
  return withoutQueries(messageOf(error).replace(/\s*\n(?:LINE \d+:|Authentication Failure).*$/s, ''));
}

/** That of `fetch` itself is always the same. */
export function networkReason(error: unknown): string {
  const cause = (error as Error).cause ?? error;
  return messageOf(firstFailure(cause));
}
