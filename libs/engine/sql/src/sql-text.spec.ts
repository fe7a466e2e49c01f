import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { plainDuckDb } from '../../../../test/support/plain-duckdb.js';
import { endsStatement, maskMessage, maskSql, splitStatements } from './index.js';

describe('splitting', () => {
  it('finds the statements that DuckDB finds', async () => {
    const db = await plainDuckDb();
    const inner = fc.string({ unit: fc.constantFrom(...';\'"\\$-/*e\n aé'.split('')), maxLength: 8 });
    const value = fc.oneof(
      inner.map((text) => `'${text.replaceAll("'", "''")}'`),
      inner.map((text) => `E'${text.replace(/['\\]/g, '\\$&')}'`),
      inner.map((text) => `e'a'\n'${text.replace(/['\\]/g, '\\$&')}'`),
      inner.map((text) => `$é1$${text}$é1$`),
      inner.map((text) => `1 AS "a${text.replaceAll('"', '""')}"`),
      fc.constantFrom('1 AS a$b$', "CASE'\\'WHEN''THEN 1 END", '$$;$$'),
    );
    const gap = fc.constantFrom(' ', "/* ; /* ' */ ; */", '-- ; "\n', "-- '\r", '\u00a0');
    const statement = fc.tuple(gap, gap, value, gap).map(([a, b, it, c]) => `${a}SELECT${b}${it}${c}`);
    const property = fc.asyncProperty(
      fc.array(statement, { minLength: 1, maxLength: 4 }),
      gap,
      async (parts, tail) => {
        const sql = `${parts.join(';')};${tail}`;
        const count = await db.connection.extractStatements(sql).then(
          (found) => found.count,
          () => undefined,
        );
        fc.pre(count !== undefined);
        expect(splitStatements(sql)).toEqual(parts.map((part) => ({ text: part.trim(), keyword: 'SELECT' })));
        expect(count).toBe(parts.length);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 500 });
    db.close();
  });

  it('drops what is only comments, and keeps an unclosed one for DuckDB to refuse', () => {
    expect(splitStatements('; -- a\n /* b */ ;')).toEqual([]);
    expect(splitStatements('commit; /* a')).toEqual([
      { text: 'commit', keyword: 'COMMIT' },
      { text: '/* a', keyword: '' },
    ]);
  });

  it.each([
    ['SELECT 1;', true],
    ['SELECT 1; -- done\n', true],
    ['SELECT 1', false],
    ["SELECT ';", false],
    ['SELECT 1 -- ;', false],
  ])('knows whether %j is finished', (sql, isFinished) => expect(endsStatement(sql)).toBe(isFinished));
});

describe('masking', () => {
  it.each([
    "CREATE SECRET (TYPE s3, KEY_ID 'id', SECRET 'hunter2')",
    "create or replace persistent /* x */ secret s (TYPE http, EXTRA_HTTP_HEADERS MAP {'Authorization': 'hunter2'})",
    'CREATE SECRET (TYPE s3, SECRET hunter2)',
    'CREATE SECRET (TYPE s3, SECRET "hunter2")',
    'CREATE SECRET (SECRET $$hunter2$$',
    "SET s3_secret_access_key = 'hunter2'",
    "SET GLOBAL s3_session_token TO 'hunter2'",
    "ATTACH 'host=db user=me password=hunter2' AS p (TYPE postgres)",
    "ATTACH 'postgres://me:hunter2@db/x' AS p",
    "ATTACH 'a.db' (ENCRYPTION_KEY 'hunter2')",
    "ATTACH 'md:?motherduck_token=hunter2'",
    "FROM 'https://a.test/f.csv?X-Amz-Signature=hunter2&b=1'",
    "PRAGMA add_parquet_key('name', 'hunter2')",
    'SET http_proxy_password=hunter2',
    'SELECT 1; /* a */ SET GLOBAL s3_session_token TO hunter2',
    "ATTACH 'a.db' (READ_ONLY, ENCRYPTION_KEY hunter2)",
    "FROM 'https://a.test/f.csv?api-key=hunter2'",
    "SELECT {'Authorization': 'hunter2'}",
    "ATTACH 'host=db password  =  hunter2'",
    "FROM 'https://hunter2@a.test/x'",
    "SET http_proxy = 'me:x@a.test', s3_secret_access_key = 'a'\n'hunter2'",
    "CREATE/**/SECRET s (TYPE s3, KEY_ID 'hunter2')",
  ])('hides the credential in %s', (sql) => {
    expect(maskSql(sql)).toContain('***');
    expect(maskSql(sql)).not.toContain('hunter2');
    expect(maskMessage(`Error: bad hunter2 here\n\nLINE 1: ...unter2')`, sql)).toBe('Error: bad *** here');
  });

  it.each([
    ["'Uid=me;Pwd={hun;ter2};x=1'", "'Uid=me;Pwd=***;x=1'"],
    [`'password="hun ter2" x=1'`, "'password=*** x=1'"],
    ["SET http_proxy = 'me:hunter2@a.test'", "SET http_proxy = '***'"],
    ["-- CREATE SECRET (SECRET 'hunter2')\nSELECT 'a'", "-- CREATE SECRET (SECRET '***')\nSELECT 'a'"],
  ])('masks %j as %j', (sql, masked) => expect(maskSql(sql)).toBe(masked));

  it.each([
    `CREATE TABLE secret AS SELECT 'a' AS "b"`,
    'CREATE TABLE "api_tokens" ("id" INT)',
    "FROM 'http://a.test:80/@b'",
  ])('finds nothing to hide in %s', (sql) => expect(maskSql(sql)).toBe(sql));

  it.each(['hun/ter2', 'hun@ter2', '123/hunter2', "hun''ter2"])(
    'hides all of the password %s in a URL',
    (password) => {
      expect(maskSql(`ATTACH 'postgres://me:${password}@db/x'`)).toBe("ATTACH 'postgres://me:***@db/x'");
    },
  );

  it('leaves other SQL, and its errors, as they are', () => {
    const sql = "SELECT token, 'a secret' FROM 'https://a.test/x.csv?day=1' WHERE name = 'password'";
    expect(maskSql(sql)).toBe(sql);
    expect(maskMessage('Error\n\nLINE 1: SELECT', sql)).toBe('Error\n\nLINE 1: SELECT');
    expect(maskSql("CREATE SECRET (SECRET 'x'); SELECT 'y'")).toBe(
      "CREATE SECRET (SECRET '***'); SELECT 'y'",
    );
  });
});
