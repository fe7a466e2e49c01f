// What the console needs to know of some SQL before it sends it.
import { changesOf, splitStatements, type Statement, TokenReader } from '#engine/sql';

const QUERY_KEYWORDS = new Set([
  '',
  'SELECT',
  'FROM',
  'WITH',
  'VALUES',
  'TABLE',
  'PIVOT',
  'UNPIVOT',
  'DESCRIBE',
  'DESC',
  'SHOW',
  'SUMMARIZE',
]);
const CONNECTION_KEYWORDS = new Set(['BEGIN', 'START', 'SET', 'USE', 'PREPARE']);

/** Whether to run it again would only read. */
export function isQuery(statement: Statement): boolean {
  return QUERY_KEYWORDS.has(statement.keyword) && changesOf(statement, () => undefined).length === 0;
}

/** Whether it leaves something on its connection, which later queries will expect to find. */
export function needsSession(sql: string): boolean {
  return splitStatements(sql).some(
    ({ text, keyword }) => CONNECTION_KEYWORDS.has(keyword) || isTemporary(text),
  );
}

function isTemporary(sql: string): boolean {
  const reader = new TokenReader(sql);
  if (!reader.accept('CREATE OR REPLACE', 'CREATE')) return false;
  reader.accept('LOCAL');
  return reader.accept('TEMP', 'TEMPORARY') !== undefined;
}

export function lastStatement(sql: string): Statement | undefined {
  return splitStatements(sql).at(-1);
}
