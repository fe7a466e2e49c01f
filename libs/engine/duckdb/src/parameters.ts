import duckdb, { type PreparedStatement, type Value } from '@duckdb/node-bindings';
import { fromLogicalType, type SqlType } from '#engine/columnar';
import { DomainError, messageOf } from '#platform/common';
import { type SqlValue, toDuckDbValue } from './values.js';

export interface Placeholder {
  /** `1` for `$1` and for the first `?`, `city` for `$city`. */
  readonly name: string;
  /** What DuckDB infers from the statement, if anything. */
  readonly type?: SqlType;
}

/** Gives one value for each placeholder, or throws. Protocols differ in how they use the inferred types. */
export type Parameters = (placeholders: readonly Placeholder[]) => readonly SqlValue[];

export const NO_PARAMETERS: Parameters = (placeholders) => {
  requireParameterCount(placeholders, 0);
  return [];
};

export function requireParameterCount(placeholders: readonly Placeholder[], given: number): void {
  const needed = placeholders.length;
  if (needed === given) return;
  const noun = needed === 1 ? 'parameter' : 'parameters';
  throw new DomainError('invalid_request', `The statement takes ${needed} ${noun}, and got ${given}.`);
}

/** Returns the values that it has bound. */
export function bindParameters(prepared: PreparedStatement, parameters: Parameters): Value[] {
  const placeholders = readPlaceholders(prepared);
  return parameters(placeholders).map((given, at) => {
    try {
      const value = toDuckDbValue(given);
      duckdb.bind_value(prepared, at + 1, value);
      return value;
    } catch (error) {
      throw new DomainError('invalid_request', `Parameter $${placeholders[at]!.name}: ${messageOf(error)}`);
    }
  });
}

export function readPlaceholders(prepared: PreparedStatement): Placeholder[] {
  return Array.from({ length: duckdb.nparams(prepared) }, (_, at) => ({
    name: nameOf(prepared, at + 1),
    type: inferredType(prepared, at + 1),
  }));
}

function nameOf(prepared: PreparedStatement, position: number): string {
  try {
    return duckdb.parameter_name(prepared, position);
  } catch {
    throw new DomainError('invalid_sql', `The statement skips $${position}. Number parameters without gaps.`);
  }
}

function inferredType(prepared: PreparedStatement, position: number): SqlType | undefined {
  try {
    return fromLogicalType(duckdb.param_logical_type(prepared, position));
  } catch {
    // The binding has no other way to say that a type, or a part of one, is not known yet.
    return undefined;
  }
}
