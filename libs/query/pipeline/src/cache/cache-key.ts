import { hash } from 'node:crypto';
import { splitStatements } from '#engine/sql';
import type { Rights } from '#identity/rules';
import type { QueryRequest } from '../query-request.js';

/** Longer texts are data rather than queries that come again. */
const SQL_LENGTH_MAX = 256 * 1024;
const READS = new Set([
  '',
  'SELECT',
  'FROM',
  'WITH',
  'VALUES',
  'TABLE',
  'DESCRIBE',
  'SUMMARIZE',
  'PIVOT',
  'UNPIVOT',
]);

/** The way to opt out that every protocol has room for. */
const NO_CACHE_COMMENT = /(?:\/\*|--)\s*no[-_ ]?cache\b/i;

/** A first look, at the request alone. */
export function mayBeCached({
  sql,
  skipsCache,
  isManualCommit,
  parameters,
  parametersKey,
}: QueryRequest): boolean {
  if (skipsCache || isManualCommit || (parameters && parametersKey === undefined)) return false;
  if (sql.length > SQL_LENGTH_MAX || NO_CACHE_COMMENT.test(sql) || !sql.isWellFormed()) return false;
  const statements = splitStatements(sql);
  return statements.length === 1 && READS.has(statements[0]!.keyword);
}

export function cacheKey(
  outlook: string,
  { sql, only, parametersKey }: QueryRequest,
  rights: Rights | undefined,
): string {
  return hash('sha256', JSON.stringify([rights?.digest, outlook, sql, only, parametersKey]), 'base64');
}
