import { expect, it } from 'vitest';
import { changesOf } from './changes.js';
import { Statement } from './statements.js';

const summary = (sql: string) =>
  changesOf(new Statement(sql), () => undefined)
    .map((change) =>
      'path' in change
        ? `${change.kind} ${change.path.join('/')}`
        : 'hitsTables' in change && change.hitsTables
          ? 'tables'
          : change.kind,
    )
    .join(', ');

it.each([
  ['insert or replace into /* a */ db . "s""1" . t(n) values (1)', 'rows db/s"1/t'],
  [
    'WITH update(n) AS (SELECT 1), b USING KEY (n) AS MATERIALIZED (FROM update) DELETE FROM ONLY t',
    'rows t',
  ],
  ['WITH update AS (SELECT 1) FROM update', ''],
  ['MERGE INTO été USING u ON true WHEN MATCHED THEN DELETE', 'rows été'],
  ['TRUNCATE TABLE t', 'rows t'],
  ["COPY t (a, b) FROM 'f'", 'rows t'],
  ["COPY t TO 'f'", ''],
  ["COPY (FROM t) TO 'f'", ''],
  ['COPY FROM DATABASE a TO b', 'tables'],
  ['EXPLAIN DELETE FROM t', ''],
  ['EXPLAIN (FORMAT json, ANALYZE) DELETE FROM t', 'rows t'],
  ['CREATE OR REPLACE TEMP VIEW v AS FROM t', 'definition v'],
  ['CREATE TABLE if (n INT)', 'definition if'],
  ['ALTER TABLE IF EXISTS s.t RENAME TO u', 'definition s/t, definition s/u'],
  ['ALTER TABLE t RENAME a TO b', 'definition t'],
  ['DROP TABLE t CASCADE', 'definition t, anything'],
  ['CREATE UNIQUE INDEX i ON t (n)', 'object'],
  ['CREATE MACRO m() AS 1', 'anything'],
  ['USE s', 'settings'],
  ['CALL range(3)', ''],
  ['CALL unheard_of()', 'anything'],
  ['FROM dbgen(sf = 1)', 'tables'],
  ['FROM "dbgen" /* a */ (sf = 1)', 'tables'],
  ["FROM query('FROM dbgen(sf = 1)')", 'tables'],
  ["SELECT 'pre_execute(x)' -- dbgen()", ''],
  ['DETACH db', 'tables'],
  ['EXECUTE unheard_of', 'tables'],
  ['INSERT INTO U&"\\0074" VALUES (1)', 'tables'],
  ['INSERT INTO t\u2028x VALUES (1)', 'tables'],
  ['A STATEMENT OF THE FUTURE', 'tables'],
])('reads %s as changing %j', (sql, expected) => expect(summary(sql)).toBe(expected));
