import { DomainError, firstFailure, messageOf } from '#platform/common';
import { withoutQueries } from '../urls.js';

const REASON_LENGTH_MAX = 600;

/** Azure's errors have a name or a phrase instead of the status code. */
const AZURE_ACCESS_DENIED = /Authenticat|Authoriz|PublicAccessNotPermitted|Failed to get token/;

/** Parses the HTTP status from DuckDB's message, which is all that the binding provides. */
export function statusOf(error: unknown): number | undefined {
  const [, status] = /\bHTTP (?:code )?(\d{3})\b/.exec(reasonOf(error)) ?? [];
  return status === undefined ? undefined : Number(status);
}

/** S3 answers an expired token with 400. */
export function isAccessDenied(error: unknown): boolean {
  return [400, 401, 403].includes(statusOf(error) ?? 0) || AZURE_ACCESS_DENIED.test(reasonOf(error));
}

/** Returns an error that names the URL, and reveals neither our SQL nor a query string. */
export function explainFailure(error: unknown, url: string, credentials: string | undefined): unknown {
  if (!(error instanceof DomainError)) return error;
  if (error.code === 'invalid_request') return new DomainError(error.code, withoutQueries(error.message));
  const reason = reasonOf(error)
    .replace(/\s+/g, ' ')
    .slice(0, REASON_LENGTH_MAX)
    .replace(/\.?\s*$/, '.');
  const advice =
    credentials !== undefined && isAccessDenied(error) ? ` It was asked with ${credentials}.` : '';
  return new DomainError(error.code, `Cannot read ${url.split('?')[0]}: ${reason}${advice}`);
}

/** The message without DuckDB's SQL excerpt and its advice to create a secret. */
function reasonOf(error: unknown): string {
  return withoutQueries(messageOf(error).replace(/\s*\n(?:LINE \d+:|Authentication Failure).*$/s, ''));
}

/** `fetch` always fails with the same message, and has the reason in `cause`. */
export function networkReason(error: unknown): string {
  const cause = (error as Error).cause ?? error;
  return messageOf(firstFailure(cause));
}
