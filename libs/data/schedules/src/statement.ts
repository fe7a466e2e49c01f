import { quoteString } from '#engine/columnar';
import type { Engine } from '#engine/duckdb';
import { holdsMask, lex, MASK_REFUSAL, maskMessage, splitStatements } from '#engine/sql';
import { DomainError } from '#platform/common';

const PLANNED_AT = /(?<![\p{L}\p{N}_$])\$planned_at(?![\p{L}\p{N}_$])/giu;
const PARSE_WAIT_MS = 10_000;

/**
 * Substitutes a literal for `$planned_at`. A bound parameter would reach only the last statement, and is not
 * allowed in a view or a PIVOT.
 */
export function withPlannedTime(sql: string, plannedAt: Date): string {
  const literal = `(TIMESTAMPTZ '${plannedAt.toISOString()}')`;
  return Array.from(lex(sql), ({ kind, start, end }) => {
    const text = sql.slice(start, end);
    return kind === 'code' ? text.replace(PLANNED_AT, literal) : text;
  }).join('');
}

/** Parses without binding, since the objects that the SQL names may not exist until it runs. */
export async function checkSyntax(engine: Engine, sql: string): Promise<void> {
  if (splitStatements(sql).length === 0) throw new DomainError('invalid_sql', 'The SQL holds no statement.');
  if (holdsMask(sql)) throw new DomainError('invalid_request', MASK_REFUSAL);
  const text = quoteString(withPlannedTime(sql, new Date()));
  const [failure] = await engine.withSystemConnection(AbortSignal.timeout(PARSE_WAIT_MS), (connection) =>
    connection.rows<{ message: string }>(
      `SELECT tree ->> 'error_message' AS message FROM (SELECT system.main.json_serialize_sql(${text}) AS tree)
       WHERE (tree ->> 'error_type') = 'parser'`,
    ),
  );
  if (failure) throw new DomainError('invalid_sql', maskMessage(`Parser Error: ${failure.message}`, sql));
}
