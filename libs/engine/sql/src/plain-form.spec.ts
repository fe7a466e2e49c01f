import { expect, it } from 'vitest';
import { plainDuckDb } from '../../../../test/support/plain-duckdb.js';
import { plainForm, UnreadableSqlError } from './plain-form.js';

it.each([
  String.raw`SELECT E'a\'b\\', e'\n\x41\101\q''', 'a\'`,
  "SELECT $$it's$$, $a$ $$ $a$, date $$2020-01-01$$",
  'SELECT 1 /* a /* nested */ \' */ + -- "\n 2 AS "-- /*"',
  "SELECT\u00a01,\u3000'\u00a0'",
])('means to DuckDB what %s means', async (sql) => {
  const [db, plain] = [await plainDuckDb(), plainForm(sql)];
  expect(plain.replace(/'[^']*'|"[^"]*"/g, '')).toMatch(/^[\w\n ,+]*$/);
  expect(await db.rows(plain)).toEqual(await db.rows(sql));
  db.close();
});

it.each([
  'SELECT $$a',
  String.raw`SELECT E'a\'`,
  'SELECT 1 /* a',
  String.raw`SELECT E'\0'`,
  "SELECT a$$b'$$",
])('refuses %s', (sql) => expect(() => plainForm(sql)).toThrow(UnreadableSqlError));
