// duckdb-proxy's errors. Its clients match on these numbers and texts.
import { DomainError, type ErrorCode, InternalError } from '#platform/common';
import { InvalidJsonError } from '../json-body.js';

export interface Fault {
  readonly code: number;
  readonly err: string;
  readonly data?: Readonly<Record<string, number | bigint | string>>;
}

export interface ValidationEntry extends Fault {
  readonly field: string | null;
}

export const SQL_BYTES_MAX = 10_000;

export const faults = {
  required: { code: 1, err: 'is required' },
  notObject: { code: 2, err: 'must be an object' },
  notString: { code: 3, err: 'must be a string' },
  notInt: { code: 4, err: 'must be an int' },
  notFloat: { code: 5, err: 'must be a float' },
  notBool: { code: 6, err: 'must be a bool' },
  notArray: { code: 7, err: 'must be an array' },
  tooSmall: (min: bigint): Fault => ({ code: 11, err: `cannot be less than ${min}`, data: { min } }),
  tooLarge: (max: bigint): Fault => ({ code: 12, err: `cannot be greater than ${max}`, data: { max } }),
  tooMany: (max: number): Fault => ({
    code: 16,
    err: `must have no more than ${max} ${max === 1 ? 'item' : 'items'}`,
    data: { max },
  }),
  notUuid: { code: 18, err: 'must be a UUID' },
  notDate: { code: 19, err: 'must be a date' },
  notTime: { code: 22, err: 'must be a time value' },
  notBase64: { code: 25, err: 'must be a standard base64 encoded value' },
  sqlLength: {
    code: 31,
    err: `must have 1 to ${SQL_BYTES_MAX} characters`,
    data: { min: 1, max: SQL_BYTES_MAX },
  },
  sql: (err: string): Fault => ({ code: 100, err }),
  unsupportedType: (index: number, type: string): Fault => ({
    code: 102,
    err: `Unsupported parameter type: $${index + 1} - $${type}`,
    data: { index, type },
  }),
  parameterCount: (stmt: number, input: number): Fault => ({
    code: 103,
    err: `SQL statement requires ${stmt} ${stmt === 1 ? 'parameter' : 'parameters'}, ${input} ${input === 1 ? 'was' : 'were'} given`,
    data: { stmt, input },
  }),
  notBits: { code: 104, err: 'bitstring must contain only 0s and 1s' },
} as const;

export class ValidationError extends DomainError {
  constructor(readonly entries: readonly ValidationEntry[]) {
    super('invalid_request', 'validation error');
  }
}

/** Whether an error from the query pipeline is about the statement, and so reported as entry 100. */
const IS_SQL_ERROR: Readonly<Record<ErrorCode, boolean>> = {
  forbidden: true,
  invalid_request: true,
  invalid_sql: true,
  unknown_object: true,
  already_exists: true,
  constraint_violated: true,
  transaction_conflict: true,
  transaction_state: true,
  query_failed: true,
  unsupported_value: true,
  out_of_memory: true,
  unauthenticated: false,
  too_large: false,
  not_found: false,
  timed_out: false,
  cancelled: false,
  rate_limited: false,
  overloaded: false,
  unavailable: false,
  internal: false,
};

export function asValidationError(error: unknown): unknown {
  const isSqlError =
    error instanceof DomainError && !(error instanceof ValidationError) && IS_SQL_ERROR[error.code];
  return isSqlError ? new ValidationError([{ field: 'sql', ...faults.sql(error.message) }]) : error;
}

/** The code for errors that duckdb-proxy does not have, such as a missing token. The HTTP status says which it is. */
const REFUSED = 20;

/** The result may hold bigints, which `JSON.stringify` refuses. */
export function toExecError(error: DomainError): object {
  if (error instanceof ValidationError)
    return { code: 11, err: 'validation error', validation: error.entries };
  if (error instanceof InvalidJsonError) return { code: 10, err: 'invalid JSON' };
  if (error instanceof InternalError) return { code: 1, err: 'internal server error', error_id: error.id };
  return error.code === 'not_found' ? { code: 2, err: 'not found' } : { code: REFUSED, err: error.message };
}
