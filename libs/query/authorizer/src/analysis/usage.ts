import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import type { Script, Span } from '#engine/sql';
import { Cursor, type QualifiedName, UnsupportedSyntax } from '../sql/cursor.js';
import type { ParsedQuery } from '../sql/parse-query.js';
import type { Node, Reference } from '../sql/tree.js';
import type { Analysis } from './analysis.js';
import type { Scope } from './scope.js';

export interface Call {
  readonly span: Span;
  readonly args: readonly { readonly node: Node; readonly span: Span }[];
}

/** One use of a name in a script, with methods to locate and rewrite it. */
export class Usage {
  /** Whether a subquery has replaced it. */
  isReplaced: boolean = false;
  /** The table or view that it resolves to. */
  object: ObjectName | undefined;
  /** Whether it is a call in the form `x.f()`, whose qualifiers name a column. */
  isChained: boolean = false;
  /** Whether it is a call that was allowed by its name alone, whatever its arguments. */
  isAllowedByName: boolean = false;

  constructor(
    readonly analysis: Analysis,
    readonly script: Script,
    readonly scope: Scope,
    readonly reference: Reference,
    private readonly parsed: ParsedQuery,
  ) {}

  get name(): string {
    return this.reference.parts.at(-1)!;
  }

  get args(): readonly Node[] {
    const { node } = this.reference;
    return (node.function ?? node).children ?? [];
  }

  /** Whether its check may have looked at a constant, such as a file's path. */
  get dependsOnValues(): boolean {
    const { kind, node } = this.reference;
    return kind === 'function'
      ? !this.isAllowedByName
      : kind === 'table function' || node.at_clause !== undefined;
  }

  /**
   * Finds the tokens of the name. They must spell what DuckDB's parser read, so that we never replace the wrong
   * ones.
   */
  locate(): QualifiedName {
    const { node, parts } = this.reference;
    const at = this.parsed.tokenOf(node);
    const found =
      at === undefined ? undefined : new Cursor(this.script, [at, this.script.tokens.length]).path();
    if (
      found?.parts.length === parts.length &&
      found.parts.every((part, index) => foldCase(part) === foldCase(parts[index]!))
    )
      return found;
    throw new UnsupportedSyntax(`${this.name} is written in an unusual way`);
  }

  locateCall(): Call {
    const [from, to] = this.locate().span;
    const cursor = new Cursor(this.script, [to, this.script.tokens.length]);
    const items = cursor.within(cursor.brackets()).items();
    if (items.length !== this.args.length)
      throw new UnsupportedSyntax(`the arguments of ${this.name} are written in an unusual way`);
    return {
      span: [from, cursor.at],
      args: items.map((item, at) => ({ node: this.args[at]!, span: item.rest() })),
    };
  }

  /** The token at which a column's name starts. */
  get start(): number | undefined {
    return this.parsed.tokenOf(this.reference.node);
  }

  /** Replaces the name. With `keepsAlias`, the old name becomes the alias. */
  rename(parts: readonly string[], { keepsAlias = false, isOptional = false } = {}): void {
    const { span } = this.locate();
    const name = parts.map(quoteIdentifier).join('.');
    const takesAlias = keepsAlias && this.script.word(span[0] - 1) !== 'TABLE';
    this.replace(span, name + (takesAlias ? this.alias : ''), isOptional);
  }

  /** Replaces a table or a table function with a subquery. */
  replaceSource(query: string): void {
    const { span } = this.reference.kind === 'table' ? this.locate() : this.locateCall();
    if (this.script.word(span[0] - 1) === 'TABLE') this.script.replace([span[0] - 1, span[0]], 'FROM');
    this.replace(span, `(${query})${this.alias}`);
    this.isReplaced = true;
  }

  replace(span: Span, text: string, isOptional: boolean = false): void {
    this.script.replace(span, this.analysis.counted(text), isOptional);
  }

  private get alias(): string {
    return this.reference.node.alias ? '' : ` AS ${quoteIdentifier(this.name)}`;
  }
}
