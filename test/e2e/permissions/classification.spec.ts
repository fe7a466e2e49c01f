// An upgrade of DuckDB that brings something new fails here, until someone has decided what it takes to use it.
import { StatementType } from '@duckdb/node-api';
import { afterAll, beforeAll, expect, it } from 'vitest';
import {
  SCALAR_FUNCTIONS,
  TABLE_FUNCTIONS,
} from '../../../libs/query/authorizer/src/analysis/classification.js';
import { CATALOG_FREE_STATEMENTS, RULES } from '../../../libs/query/authorizer/src/statements/index.js';
import { OTHER_PRAGMAS, QUERY_PRAGMAS } from '../../../libs/query/authorizer/src/statements/pragmas.js';
import { newUser } from '../../support/accounts.js';
import { type ServerClients, startSharedServer, type TestServer } from '../../support/server.js';

let server: TestServer;
let writer: ServerClients;
beforeAll(async () => {
  server = await startSharedServer();
  writer = await newUser(server, ['writer']);
});
afterAll(() => server.stop());

const offered = async (where: string) =>
  (await server.rows(`SELECT DISTINCT function_name FROM duckdb_functions() WHERE ${where}`))
    .flat()
    .toSorted();

it('knows every kind of statement', () => {
  const ruled = [
    ...Object.values(RULES).flatMap(([, ...kinds]) => kinds),
    ...Object.values(CATALOG_FREE_STATEMENTS),
  ];
  // No SQL is of the first seven: they are internal, or are bound as another kind.
  const refused =
    'INVALID ANALYZE VARIABLE_SET CREATE_FUNC RELATION LOGICAL_PLAN MULTI EXTENSION COPY_DATABASE';
  const kinds = Object.keys(StatementType).filter((key) => Number.isNaN(Number(key)));
  expect([...new Set(ruled), ...refused.split(' ')].toSorted()).toEqual(kinds.toSorted());
});

it('knows every table function', async () => {
  expect([...TABLE_FUNCTIONS.keys()].toSorted()).toEqual(
    await offered("function_type IN ('table', 'table_macro')"),
  );
});

it('knows every pragma', async () => {
  expect([...Object.keys(QUERY_PRAGMAS), ...OTHER_PRAGMAS.keys()].toSorted()).toEqual(
    await offered("function_type = 'pragma'"),
  );
});

it('knows every scalar function that does more than compute', async () => {
  const impure = await offered("function_type = 'scalar' AND stability <> 'CONSISTENT'");
  expect(impure).toContain('nextval');
  expect(impure.filter((name) => !SCALAR_FUNCTIONS.has(name))).toEqual([]);
});

it.each([
  ['table function', TABLE_FUNCTIONS, (name) => `FROM ${name}('/nowhere/a.csv')`],
  ['pragma', OTHER_PRAGMAS, (name) => `PRAGMA ${name}`],
  ['scalar function', SCALAR_FUNCTIONS, (name) => `SELECT ${name}('x')`],
])('refuses a writer every %s that needs more than rights to data', async (_, classes, sqlOf) => {
  const guarded = [...classes].filter(([, kind]) => /admin|file|secrets|setting/.test(kind));
  expect(guarded.length).toBeGreaterThan(5);
  for (const [name] of guarded) expect([name, (await writer.query(sqlOf(name))).status]).toEqual([name, 403]);
});
