import { expect, it } from 'vitest';
import { Statement } from './statements.js';
import { storedObjectOf } from './stored-objects.js';

it.each([
  ['create or replace macro db.s.m(a) as a', 'new other db/s/m'],
  ['DROP MACRO TABLE IF EXISTS m', 'new other m'],
  ['CREATE SEQUENCE IF NOT EXISTS s START 5', 'new other s'],
  ["CREATE TYPE mood AS ENUM ('on')", 'new other mood'],
  ['CREATE SCHEMA s', 'new schema *'],
  ['DROP SCHEMA IF EXISTS db.s CASCADE', 'new schema db/main/*'],
  ['CREATE UNIQUE INDEX "on" ON s.t (n)', 'existing index s/t'],
  ['ALTER TABLE t ADD PRIMARY KEY (n)', 'existing index t'],
  ["COMMENT ON COLUMN s.t.c IS 'x'", 'existing other s/t'],
  ["IMPORT DATABASE 'folder'", 'new other *'],
  ['COPY FROM DATABASE a TO b (SCHEMA)', 'new other b/main/*'],
  ['CALL dbgen(sf = 1)', 'new other *'],
  ["SELECT 'dbgen(sf = 1)'", undefined],
  ['CREATE TABLE t (n INT PRIMARY KEY)', undefined],
  ['CREATE TEMP MACRO m() AS 1', undefined],
  ['CREATE SECRET s (TYPE s3)', undefined],
  ['EXPLAIN CREATE MACRO m() AS 1', undefined],
  ['EXPLAIN ANALYZE CREATE MACRO m() AS 1', 'new other m'],
])('reads %s as storing %j', (sql, expected) => {
  const found = storedObjectOf(new Statement(sql));
  expect(found && `${found.isNew ? 'new' : 'existing'} ${found.kind} ${found.path.join('/')}`).toBe(expected);
});
