import type { SchemaName } from '#engine/duckdb';
import type { Span } from '#engine/sql';
import { type Scope, storedWith } from '../analysis/scope.js';
import type { Cursor } from '../sql/cursor.js';
import type { ParsedQuery, SyntheticQuery } from '../sql/parse-query.js';
import type { Findings } from '../sql/tree.js';
import type { StatementContext } from './rule.js';

/** Collects the fragments of a statement that DuckDB's parser must see, to check them in one SELECT. */
export class Fragments {
  private readonly synthetic: SyntheticQuery[number][] = [];

  /** An expression, or a list of them. */
  expression(span: Span): this {
    return this.add('(SELECT', span, ')');
  }

  query(span: Span): this {
    return this.add('(SELECT 1 FROM (', span, '))');
  }

  /** What may follow FROM. */
  source(span: Span, before: string = ''): this {
    return this.add(`(SELECT 1 FROM ${before}`, span, ')');
  }

  type(span: Span): this {
    return this.add('CAST(NULL AS', span, ')');
  }

  async examine(
    { analysis, script, withClause }: StatementContext,
    scope?: Scope,
  ): Promise<(Findings & ParsedQuery) | undefined> {
    const isEmpty = this.synthetic.length === 0 && withClause[0] === withClause[1];
    return isEmpty ? undefined : analysis.examine(script, [withClause, 'SELECT 1', ...this.synthetic], scope);
  }

  /** For fragments that may read no table and call no macro. `owner` is the table that they are stored with. */
  async examineScalar(statement: StatementContext, owner?: SchemaName): Promise<void> {
    const { topScope } = statement.analysis;
    await this.examine(statement, {
      ...(owner ? storedWith(owner, topScope) : topScope),
      isScalarOnly: true,
    });
  }

  private add(before: string, span: Span, after: string): this {
    if (span[0] < span[1]) this.synthetic.push(`, ${before}`, span, after);
    return this;
  }
}

export function readsColumns(findings: Findings | undefined): boolean {
  return (
    findings !== undefined &&
    (findings.starDepths.size > 0 || findings.references.some(({ kind }) => kind === 'column'))
  );
}

/** Takes the rest, which may hold names, literals and lists of them, and nothing that DuckDB would call or query. */
export function takeConstants(cursor: Cursor, callable: readonly string[] = []): void {
  const { script } = cursor;
  const [from, to] = cursor.rest();
  for (let at = from; at < to; at++) {
    const { kind, word } = script.tokens[at]!;
    const isCall =
      (kind === 'word' || kind === 'name') &&
      script.word(at + 1) === '(' &&
      at + 1 < to &&
      !callable.includes(word);
    if (
      isCall ||
      [
        'SELECT',
        'FROM',
        'TABLE',
        'VALUES',
        'PIVOT',
        'UNPIVOT',
        'PIVOT_WIDER',
        'PIVOT_LONGER',
        'SHOW',
        'DESCRIBE',
        'DESC',
        'SUMMARIZE',
        '?',
      ].includes(word)
    )
      cursor.within([at, to]).fail();
  }
}

/** `(NAME value, NAME value)`, by name in capitals. */
export function readOptions(cursor: Cursor): Map<string, Cursor> {
  const items = cursor.peek('(') ? cursor.within(cursor.brackets()).items() : [];
  const options = new Map<string, Cursor>();
  for (const item of items) {
    const name = item.name().toUpperCase();
    if (options.has(name)) item.fail();
    const value = item.rest();
    takeConstants(item.within(value));
    options.set(name, item.within(value));
  }
  return options;
}
