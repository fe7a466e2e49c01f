import { DomainError, type ErrorCode } from '#platform/common';

/** gRPC's status codes, as far as we send them. */
export const Status = {
  OK: 0,
  CANCELLED: 1,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  ALREADY_EXISTS: 6,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  UNAUTHENTICATED: 16,
} as const;

/** A part of the protocol that we do not offer. */
export class Unimplemented extends DomainError {
  constructor(message: string) {
    super('invalid_request', message);
  }
}

const GRPC_STATUS: Readonly<Record<ErrorCode, number>> = {
  unauthenticated: Status.UNAUTHENTICATED,
  forbidden: Status.PERMISSION_DENIED,
  invalid_request: Status.INVALID_ARGUMENT,
  too_large: Status.RESOURCE_EXHAUSTED,
  not_found: Status.NOT_FOUND,
  invalid_sql: Status.INVALID_ARGUMENT,
  unknown_object: Status.NOT_FOUND,
  already_exists: Status.ALREADY_EXISTS,
  constraint_violated: Status.INVALID_ARGUMENT,
  transaction_conflict: Status.ABORTED,
  transaction_state: Status.FAILED_PRECONDITION,
  query_failed: Status.INVALID_ARGUMENT,
  unsupported_value: Status.INVALID_ARGUMENT,
  out_of_memory: Status.RESOURCE_EXHAUSTED,
  timed_out: Status.DEADLINE_EXCEEDED,
  cancelled: Status.CANCELLED,
  rate_limited: Status.RESOURCE_EXHAUSTED,
  overloaded: Status.UNAVAILABLE,
  unavailable: Status.UNAVAILABLE,
  internal: Status.INTERNAL,
};

/** The message travels percent-encoded in a header, and clients drop a reply whose headers pass 8 KiB. */
const ENCODED_LENGTH_MAX = 6000;

export function toStatus(error: DomainError): { code: number; details: string } {
  let details = error.message.slice(0, ENCODED_LENGTH_MAX).toWellFormed();
  while (encodeURI(details).length >= ENCODED_LENGTH_MAX)
    details = `${details.slice(0, details.length * 0.8).toWellFormed()}…`;
  return { code: error instanceof Unimplemented ? Status.UNIMPLEMENTED : GRPC_STATUS[error.code], details };
}
