import { status } from '@grpc/grpc-js';
import { DomainError, type ErrorCode } from '#platform/common';

/** A part of the protocol that we do not offer. */
export class Unimplemented extends DomainError {
  constructor(message: string) {
    super('invalid_request', message);
  }
}

const GRPC_STATUS: Readonly<Record<ErrorCode, status>> = {
  unauthenticated: status.UNAUTHENTICATED,
  forbidden: status.PERMISSION_DENIED,
  invalid_request: status.INVALID_ARGUMENT,
  too_large: status.RESOURCE_EXHAUSTED,
  not_found: status.NOT_FOUND,
  invalid_sql: status.INVALID_ARGUMENT,
  unknown_object: status.NOT_FOUND,
  already_exists: status.ALREADY_EXISTS,
  constraint_violated: status.INVALID_ARGUMENT,
  transaction_conflict: status.ABORTED,
  transaction_state: status.FAILED_PRECONDITION,
  query_failed: status.INVALID_ARGUMENT,
  unsupported_value: status.INVALID_ARGUMENT,
  out_of_memory: status.RESOURCE_EXHAUSTED,
  timed_out: status.DEADLINE_EXCEEDED,
  cancelled: status.CANCELLED,
  rate_limited: status.RESOURCE_EXHAUSTED,
  overloaded: status.UNAVAILABLE,
  unavailable: status.UNAVAILABLE,
  internal: status.INTERNAL,
};

/** The message travels percent-encoded in a header, and clients drop a reply whose headers pass 8 KiB. */
const ENCODED_LENGTH_MAX = 6000;

export function toStatus(error: DomainError): { code: status; details: string } {
  let details = error.message.slice(0, ENCODED_LENGTH_MAX).toWellFormed();
  while (encodeURI(details).length >= ENCODED_LENGTH_MAX)
    details = `${details.slice(0, details.length * 0.8).toWellFormed()}…`;
  return { code: error instanceof Unimplemented ? status.UNIMPLEMENTED : GRPC_STATUS[error.code], details };
}
