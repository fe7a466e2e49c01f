import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newUser, times } from '../../support/accounts.js';
import { SESSIONS, userWith } from '../../support/permissions.js';
import { DEEP_JSON, slowMatch } from '../../support/queries.js';
import { type ServerClients, startSharedServer, type TestServer } from '../../support/server.js';

let server: TestServer;
let reader: ServerClients;
beforeAll(async () => {
  server = await startSharedServer('--conflict-retries=8');
  reader = await newUser(server, ['reader']);
  await server.rows(String.raw`
    CREATE TABLE docs AS SELECT id, j::JSON AS j FROM (VALUES
      (1, '{"a": [1, {"b": null}]}'), (2, NULL), (3, '{"a": [2]}'), (4, '["' || repeat('[{\"', 3000) || '"]'),
      (5, '[' || repeat('{"n": [1]},', 5000) || '{"n": []}]'), (6, repeat('[', 1000) || repeat(']', 1000))) t(id, j);
    CREATE TABLE notes (id INT, s TEXT, plain TEXT COLLATE noaccent, e ENUM ('The Cat'));
    INSERT INTO notes SELECT id, s, s, 'The Cat' FROM (VALUES (1, 'THE ÉTÉ cat'), (2, 'the ete CAT'), (3, NULL), (4, 'ΣΑΣ the\cat')) t(id, s)`);
});
afterAll(() => server.stop());

/** An administrator's SQL reaches DuckDB as it was written, so their answer is the reference. */
async function answersTo(sql: string, fields = {}) {
  const [got, expected] = await Promise.all(
    [reader, server].map(async (who) => (await who.query(sql, undefined, fields)).json()),
  );
  expect(expected.rows.length).toBeGreaterThan(0);
  return { got, expected };
}

describe('deeply nested JSON', () => {
  const object = `repeat('{"a":', 100000) || '1' || repeat('}', 100000)`;

  it.each([
    `json_structure(${DEEP_JSON})`,
    `JSON_STRUCTURE(repeat('[[], "]", ', 100000) || '1' || repeat(']', 100000))`,
    `json_group_structure((${DEEP_JSON})::JSON)`,
    `json_contains(${DEEP_JSON}, '1')`,
    `json_merge_patch('{}', ${object})`,
    `json_pretty(${DEEP_JSON})`,
  ])('is an error, and no crash, in %s', async (call) => {
    await expect(reader.rows(`SELECT ${call} IS NULL`)).rejects.toThrow('nested more than 1000 levels');
  });

  it.each([
    'SELECT id, json_structure(j), json_pretty(docs.j) FROM docs ORDER BY id',
    'SELECT json_structure(j), count(*) FROM docs GROUP BY json_structure(j) ORDER BY min(id)',
    'SELECT json_structure(j), count(*) FROM docs WHERE id < 4 GROUP BY ALL ORDER BY ALL',
    'SELECT json_group_structure(j), json_structure(json_group_array(j)) FROM docs WHERE id < 4',
    `SELECT json_merge_patch(j, '{"z": 1}', NULL), json_merge_patch(j, {z: 2}), j.json_structure() FROM docs ORDER BY id`,
    `SELECT id FROM docs WHERE json_contains(j, '{"b": null}') AND json_contains((SELECT min(j) FROM docs WHERE id = 1), '1')`,
    `SELECT json_structure(NULL), list_transform([j], lambda p: json_structure(p)) AS l FROM docs WHERE id = 1`,
    `SELECT json_structure(COLUMNS('j')), json_merge_patch(*COLUMNS('a|b')) FROM (SELECT j, j AS a, '{}' AS b FROM docs WHERE id = 1)`,
    `SELECT from_json(j, json_structure('{"a": [1]}')) FROM docs WHERE id = 3`,
  ])('leaves other values and the names of columns alone in %s', async (sql) => {
    const { got, expected } = await answersTo(sql);
    expect(got).toEqual(expected);
  });

  it('keeps the names of the columns that a write returns', async () => {
    const writer = await newUser(server, ['writer']);
    const { columns } = await (
      await writer.query('UPDATE docs SET id = 1 WHERE id = 1 RETURNING id, json_pretty(j)')
    ).json();
    expect(columns.map(({ name }) => name)).toEqual(['id', 'json_pretty(j)']);
  });

  it('takes parameters', async () => {
    const { got, expected } = await answersTo('SELECT json_contains(?, ?)', { params: ['[1, 2]', '2'] });
    expect(got).toEqual(expected);
  });
});

describe('ILIKE with several wildcards', () => {
  it('ends on long texts, also after the same query with a harmless pattern', async () => {
    expect(await reader.rows(slowMatch('ILIKE', '%dog%'))).toEqual([[0]]);
    expect(await reader.rows(slowMatch('ILIKE'))).toEqual([[0]]);
    expect(await reader.rows(slowMatch('NOT ILIKE'))).toEqual([[1000]]);
  });

  it.each([
    "SELECT id, s ILIKE '%the%été%cat%', s NOT ILIKE '%T%E%', plain ILIKE '%the%ete%', e ILIKE '%HE%ca%' FROM notes ORDER BY id",
    String.raw`SELECT id FROM notes WHERE NOT id = 2 AND upper(s) || (id + 1)::TEXT ILIKE '%σ%e\c%5' OR s ILIKE '%é%é%' ORDER BY id`,
    "SELECT CASE WHEN id > 1 THEN s END ILIKE '%t%c%', true = s ILIKE '%t%c%', s ILIKE '%t%c%' || 't' FROM notes ORDER BY id",
    "SELECT * ILIKE '%P%n%', notes.* NOT ILIKE '%l%a%' FROM notes ORDER BY id",
    "SELECT true = s ILIKE '%t%c%' FROM notes GROUP BY s ILIKE '%t%c%' ORDER BY 1",
    "SELECT s ILIKE '%t%c%', count(*) FROM notes GROUP BY s ILIKE '%t%c%' ORDER BY 1",
    "SELECT (SELECT max(s) FROM main.notes WHERE s ILIKE '%t%e%') ILIKE '%t%c%', main.notes.s ILIKE '%t%c%' FROM main.notes ORDER BY id",
  ])('gives the same answer in %s', async (sql) => {
    const { got, expected } = await answersTo(sql);
    expect(got).toEqual(expected);
  });
});

describe('an index on a table with deleted rows', () => {
  it.each([
    'DELETE FROM kv WHERE k = 3',
    'UPDATE kv SET k = 30 WHERE k = 3',
    'TRUNCATE kv',
    'ALTER TABLE kv RENAME TO was; DELETE FROM was WHERE k = 3; ALTER TABLE was RENAME TO kv',
  ])('waits for the transactions that are older than %s', async (deletion) => {
    const user = await userWith(server, ['select,insert,update,delete,create,drop,alter scratch_{user}.*']);
    const [own, other] = [await SESSIONS.http(server, user), await SESSIONS.http(server, server)];
    await own(`CREATE SCHEMA "scratch_${user.name}"; USE "scratch_${user.name}"`);
    await own('CREATE TABLE kv (k INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 1), (2, 2), (3, 3)');
    await other('BEGIN; FROM docs SELECT count(*)');
    await own(deletion);
    await expect(own('CREATE INDEX ix ON kv (v)')).rejects.toThrow(
      'can still see rows that were deleted from kv',
    );
    await own('DELETE FROM kv WHERE k = 1');
    await other('COMMIT');
    await own('CREATE INDEX ix ON kv (v); INSERT INTO kv VALUES (7, 7)');
    expect(await own('FROM kv WHERE v = 7')).toEqual([[7, 7]]);
  });

  it('is refused inside EXPLAIN ANALYZE too, but not if it exists or its table is new', async () => {
    const other = await SESSIONS.http(server, server);
    const create =
      'CREATE OR REPLACE TABLE s.kv (k INT PRIMARY KEY, v INT); INSERT INTO s.kv VALUES (1, 1), (2, 2); CREATE INDEX ix ON s.kv (v)';
    await server.rows(`CREATE SCHEMA s; ${create}`);
    await other('BEGIN; FROM s.kv');
    await server.rows('DELETE FROM s.kv WHERE k = 1');
    await expect(server.rows('EXPLAIN ANALYZE CREATE INDEX more ON s.kv (k, v)')).rejects.toThrow(
      'can still see',
    );
    expect(await server.rows('CREATE INDEX IF NOT EXISTS IX ON s.kv (v)')).toEqual([]);
    await server.rows(create);
    await other('COMMIT');
    await server.rows('BEGIN; DROP INDEX s.ix; CREATE INDEX IF NOT EXISTS ix ON s.kv (k, v); COMMIT');
    expect(await server.rows("SELECT expressions FROM duckdb_indexes() WHERE schema_name = 's'")).toEqual([
      ['[k, v]'],
    ]);
  });

  it('is made at once after inserts, as a first index, or with nothing older open', async () => {
    const other = await SESSIONS.http(server, server);
    await server.rows(`
      CREATE TABLE a (k INT PRIMARY KEY, v INT); INSERT INTO a VALUES (1, 1); DELETE FROM a; CREATE INDEX a1 ON a (v);
      CREATE TABLE b AS SELECT 1 AS k UNION SELECT 2`);
    await other('BEGIN; FROM a');
    await server.rows(
      'INSERT INTO a VALUES (2, 2); CREATE INDEX a2 ON a (k, v); DELETE FROM b WHERE k = 1; CREATE INDEX b1 ON b (k); DELETE FROM b',
    );
    await other('COMMIT');
    expect(await server.rows("SELECT count(*) FROM duckdb_indexes() WHERE schema_name = 'main'")).toEqual([
      [3],
    ]);
  });
});

it('tries an upsert again that lost the race for a new key', async () => {
  await server.rows('CREATE TABLE up (k INT PRIMARY KEY, n INT)');
  const writer = await newUser(server, ['writer']);
  for (let key = 0; key < 30; key++)
    await times(4, (at) =>
      (at % 2 ? writer : server).rows(
        `INSERT INTO up VALUES (${key}, 1) ON CONFLICT DO UPDATE SET n = n + 1`,
      ),
    );
  expect(await server.rows('SELECT count(*), min(n), max(n) FROM up')).toEqual([[30, 4, 4]]);

  const replies = await times(4, () =>
    server.query('INSERT INTO up VALUES (100, 1)').then((reply) => reply.json()),
  );
  expect(replies.filter(({ code }) => code === 'constraint_violated')).toHaveLength(3);
});

it('checkpoints a deeply nested VARIANT', async () => {
  const deep = "(repeat('[', 1500) || repeat(']', 1500))::JSON::VARIANT";
  await server.rows(
    `CREATE TABLE nested AS SELECT CASE WHEN range = 0 THEN ${deep} END AS v FROM range(40000); CHECKPOINT`,
  );
  expect(await server.rows('SELECT count(v) FROM nested')).toEqual([[1]]);
});
