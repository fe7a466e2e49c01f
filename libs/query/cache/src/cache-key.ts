import { hash } from 'node:crypto';
import type { SqlRequest } from '#engine/duckdb';
import type { Statement } from '#engine/sql';
import type { Rights } from '#identity/rules';

export interface CacheableRequest extends SqlRequest {
  /** Neither reads the cache nor fills it. A result that will be read as Parquet needs this. */
  readonly skipsCache?: boolean;
  /** Equal only for requests whose `parameters` give equal values. Without it, a request that has any is not cached. */
  readonly parametersKey?: string;
}

/** A shorter key is used as it is, which is quicker than hashing it. */
const UNHASHED_LENGTH_MAX = 1024;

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

/** A first check, of the request alone. */
export function mayBeCached(
  { sql, skipsCache, isManualCommit, parameters, parametersKey }: CacheableRequest,
  statements: readonly Statement[],
): boolean {
  if (skipsCache || isManualCommit || (parameters && parametersKey === undefined)) return false;
  if (statements.length !== 1 || !READS.has(statements[0]!.keyword)) return false;
  return sql.length <= SQL_LENGTH_MAX && !NO_CACHE_COMMENT.test(sql) && sql.isWellFormed();
}

export function cacheKey(
  settingsFingerprint: string,
  { sql, only, parametersKey }: CacheableRequest,
  rights: Rights | undefined,
): string {
  // With the length in it, no SQL can pass for parameters, or the other way round.
  const key = `${rights?.digest} ${settingsFingerprint} ${only} ${sql.length} ${sql}${JSON.stringify(parametersKey)}`;
  return key.length > UNHASHED_LENGTH_MAX ? hash('sha256', key, 'base64') : key;
}
