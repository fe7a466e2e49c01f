import fc from 'fast-check';
import { expect, it } from 'vitest';
import { lex } from './pieces.js';
import { codeOf, splitStatements, Statement } from './statements.js';

const tokensOf = (sql: string) => new Statement(sql).tokens.map(({ kind, text }) => `${kind} ${text}`);

it.each([
  [`a."b""c"/* d */'e''f'`, ['word a', 'mark .', 'name b"c', "string 'e''f'"]],
  ['1_000.5e-3x $1y', ['number 1_000.5e-3', 'word x', 'word $1', 'word y']],
  [
    String.raw`E'\'' the'\' $t$ $$ $t$`,
    [String.raw`string E'\''`, 'word the', String.raw`string '\'`, 'string $t$ $$ $t$'],
  ],
  ['é€🦆\u00a0a\u2028b', ['word é€🦆', 'mark \u00a0', 'mark a\u2028b']],
  ['a -- b\n- /* /* */', ['word a', 'mark -', 'string /* /* */']],
])('reads the tokens of %j', (sql, expected) => expect(tokensOf(sql)).toEqual(expected));

it('counts depth and places from the start of each statement', () => {
  const [, second] = splitStatements('SELECT (1;  f(a)');
  expect(second.isTokenized).toBe(true);
  expect(second.tokens.map(({ depth, start, end }) => [depth, start, end])).toEqual([
    [0, 0, 1],
    [0, 1, 2],
    [1, 2, 3],
    [0, 3, 4],
  ]);
});

it('takes only plain numbers and strings for literals', () => {
  const { literals, shape } = new Statement("SELECT 12, -1.5, 'a', 1e3, 1., .5, t1, $1, ?2, e'b', \"3\"");
  expect(literals.map(({ text }) => text)).toEqual(['12', '1.5', "'a'"]);
  expect(shape).toBe('SELECT \0n, -\0n, \0s, 1e3, 1., .5, t1, $1, ?2, e\'b\', "3"');
});

it('keeps no tokens of a long statement whose start is read', () => {
  const [statement] = splitStatements(`INSERT INTO t VALUES ${"(1, ';'),".repeat(5000)}(2, '')`);
  expect(statement.reader().accept('INSERT INTO')).toBe('INSERT INTO');
  expect(statement.literals).toHaveLength(10_002);
  expect(statement.isTokenized).toBe(false);
});

it('reads a text alike, whether it keeps the tokens or skips over them', () => {
  const units = [...'\'";$-/*e\\\n (.1aé\u00a0\u200b\u2028'.split(''), '$$', "e'", '/*', '*/', '--'];
  const view = (statement: Statement) => ({
    text: statement.text,
    keyword: statement.keyword,
    shape: statement.shape,
    code: codeOf(statement),
    path: statement.reader().path(),
    tokens: statement.tokens,
  });
  const property = fc.property(fc.string({ unit: fc.constantFrom(...units), maxLength: 16 }), (sql) => {
    expect(splitStatements(' '.repeat(20_000) + sql).map(view)).toEqual(splitStatements(sql).map(view));
    const quoted = ({ kind }) => kind === 'string' || kind === 'name';
    expect([...lex(sql)].filter(quoted)).toEqual(
      new Statement(sql).tokens.filter(quoted).map(({ kind, start, end }) => ({ kind, start, end })),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
