import type { Settings } from '#platform/config';
import type { QueryRequest } from '#query/pipeline';
import { isJsonObject, toJsonText } from '../json-body.js';
import { type Fault, faults, SQL_BYTES_MAX, type ValidationEntry, ValidationError } from './exec-errors.js';
import { execParameters } from './exec-parameters.js';

export function toQueryRequest(body: unknown, { maxParams, withWrap, maxLimit }: Settings): QueryRequest {
  if (!isJsonObject(body)) throw new ValidationError([{ field: null, ...faults.notObject }]);
  const { sql } = body;
  const params = body.params ?? [];

  const entries: ValidationEntry[] = [];
  const refuse = (field: string, fault: Fault): void => void entries.push({ field, ...fault });
  if (sql === undefined || sql === null) refuse('sql', faults.required);
  else if (typeof sql !== 'string') refuse('sql', faults.notString);
  else if (sql === '' || Buffer.byteLength(sql) > SQL_BYTES_MAX) refuse('sql', faults.sqlLength);
  if (!Array.isArray(params)) refuse('params', faults.notArray);
  else if (params.length > maxParams) refuse('params', faults.tooMany(maxParams));
  if (entries.length > 0 || typeof sql !== 'string' || !Array.isArray(params))
    throw new ValidationError(entries);

  const values = { parameters: execParameters(params), parametersKey: `exec ${toJsonText(params)}` };
  if (!withWrap && maxLimit === undefined) return { sql, ...values, only: 'one statement' };
  // Text can close the parenthesis and go on as an INSERT, so the wrapping alone proves nothing.
  return { sql: wrap(sql, maxLimit), ...values, only: 'one query' };
}

function wrap(sql: string, limit: number | undefined): string {
  let end = sql.length;
  while (end > 0 && /[\s;]/.test(sql[end - 1]!)) end--;
  // The line break ends a trailing comment.
  return `with _dproxy as (${sql.slice(0, end)}\n) select * from _dproxy${limit === undefined ? '' : ` limit ${limit}`}`;
}
