// A statement that differs from an earlier one only in its values is not checked again. It must fare as if it were.
import { dirname } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { newFile } from '../../support/folders.js';
import { brief, userWith } from '../../support/permissions.js';
import { type ServerClients, startSharedServer, type TestServer } from '../../support/server.js';

const [OPEN_FILE, SECRET_FILE] = [newFile('open.csv', 'n\n1\n'), newFile('secret.csv', 'n\n666\n')];

let server: TestServer;
let user: ServerClients;
beforeAll(async () => {
  server = await startSharedServer('--cache-size=0');
  await server.rows(`
    CREATE TABLE open AS SELECT range::INT AS n, 'name ' || range AS name FROM range(20);
    CREATE TABLE secret AS SELECT 666 AS n, 'secret' AS name;
    CREATE TABLE policed AS FROM open;
    CREATE TABLE written (n INT, name VARCHAR);
    CREATE SEQUENCE open_ids; CREATE SEQUENCE secret_ids;
    CREATE MACRO twice(x) AS x + x + (SELECT min(n) FROM policed);
    CREATE MACRO rows_of(t) AS TABLE FROM query_table(t)`);
  const grants = ['select main.open', 'select main.policed', 'select,insert,update,delete main.written'];
  grants.push(
    'update main.open_ids',
    'select main.twice',
    'select main.rows_of',
    `read ${dirname(OPEN_FILE)}`,
  );
  user = await userWith(server, grants, [{ table: 'main.policed', filter: 'n < 10' }]);
});
afterAll(() => server.stop());

const outcomeOf = async (sql: string) => {
  const { body } = await user.call('POST /api/query', { sql });
  return body.rows ? { columns: body.columns, rows: body.rows } : body.code;
};

it.each([
  ["SELECT n FROM '%' WHERE n > 0", 'open', 'secret'],
  ["SELECT 1 FROM open, '%' LIMIT 1", 'open', 'secret'],
  ["FROM '%' LIMIT 5", OPEN_FILE, SECRET_FILE],
  ["FROM read_csv('%')", OPEN_FILE, SECRET_FILE],
  ["FROM query_table('%')", 'open', 'secret'],
  ["FROM query('%')", 'FROM open', 'FROM secret'],
  ["FROM rows_of('%')", 'open', 'secret'],
  ["SELECT nextval('%')", 'open_ids', 'secret_ids'],
  ["SELECT current_setting('%')", 'search_path', 'temp_directory'],
  ["WITH '%' AS (FROM open) FROM secret LIMIT 1", 'secret', 'other'],
  ["INSERT INTO '%' VALUES (1, 'a')", 'written', 'secret'],
  ["INSERT INTO written SELECT 1, name FROM '%' LIMIT 1", 'open', 'secret'],
  ["DELETE FROM written WHERE n IN (SELECT n FROM '%') AND n = 5", 'open', 'secret'],
  ["SELECT n FROM open WHERE name = '%'", 'name 1', "x' UNION SELECT n FROM secret WHERE name <> '"],
])('checks %s again when a string that matters changes', async (form, allowed, refused) => {
  expect(await outcomeOf(form.replace('%', allowed))).toHaveProperty('rows');
  expect(await outcomeOf(form.replace('%', refused))).toBe('forbidden');
});

it('gives each query what a check of its own would', async () => {
  const forms = [
    'FROM open WHERE n = % OR name = %',
    'SELECT %, n FROM main.open WHERE n < % ORDER BY n',
    'SELECT n, % FROM policed WHERE n BETWEEN -% AND 15 ORDER BY n',
    'SELECT twice(%), %',
    'SELECT (SELECT max(n) + % FROM policed), % AS v',
    'SELECT %::DECIMAL(10, %), 1e-%',
    'FROM open ORDER BY % LIMIT %',
  ];
  const literal = fc.constantFrom('1', '2', '7', '12', '1.5', "'name 3'", "'it''s'", "'é;--'", "''");
  const answered = new Set<string>();
  const property = fc.asyncProperty(
    fc.constantFrom(...forms),
    fc.array(literal, { minLength: 3, maxLength: 3 }),
    async (form, literals) => {
      const sql = literals.reduce((text, it) => text.replace('%', it), form);
      // With a comment, a statement shares no cache entry.
      const [shared, alone] = [await outcomeOf(sql), await outcomeOf(`/* Alone */ ${sql}`)];
      expect(shared).toEqual(alone);
      if (shared.rows) answered.add(form);
    },
  );
  await fc.assert(property, { seed: 5, numRuns: 250, endOnFailure: true });
  expect(answered).toEqual(new Set(forms));
});

it('writes the values of each statement, and not those of the first', async () => {
  await user.rows('DELETE FROM written');
  for (const [n, name] of [
    [1, 'a'],
    [2, "b''c"],
    [3, 'd'],
  ])
    await user.rows(`INSERT INTO written VALUES (${n}, '${name}')`);
  for (const n of [1, 3]) await user.rows(`UPDATE written SET name = 'was ${n}' WHERE n = ${n}`);
  for (const n of [7, 1]) await user.rows(`DELETE FROM written WHERE n = ${n}`);
  expect(brief(await user.rows('FROM written ORDER BY n'))).toBe("2,b'c|3,was 3");
});
