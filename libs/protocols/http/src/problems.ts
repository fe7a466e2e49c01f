import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import type { DomainError, ErrorCode } from '#platform/common';

export const PROBLEM_TYPE = 'application/problem+json';

export const HTTP_STATUS: Readonly<Record<ErrorCode, number>> = {
  unauthenticated: 401,
  forbidden: 403,
  invalid_request: 400,
  too_large: 413,
  not_found: 404,
  invalid_sql: 400,
  unknown_object: 400,
  already_exists: 409,
  constraint_violated: 409,
  transaction_conflict: 409,
  transaction_state: 409,
  query_failed: 400,
  unsupported_value: 422,
  out_of_memory: 507,
  timed_out: 504,
  cancelled: 409,
  rate_limited: 429,
  overloaded: 503,
  unavailable: 503,
  internal: 500,
};

/** RFC 9457 problem details, with our stable `code`. */
export const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  code: z.enum(Object.keys(HTTP_STATUS)),
  requestId: z.string(),
});

export type Problem = z.infer<typeof problemSchema>;

export function toProblem(
  { code, message }: DomainError,
  requestId: string,
  status: number = HTTP_STATUS[code],
): Problem {
  return {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail: message,
    code,
    requestId,
  };
}
