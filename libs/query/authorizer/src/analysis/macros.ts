import { foldCase } from '#engine/columnar';
import type { Routine } from '#engine/duckdb';
import type { Script } from '#engine/sql';
import { adminOnly } from '#identity/rules';
import { UnsupportedSyntax } from '../sql/cursor.js';
import { readScript } from '../sql/show-statements.js';
import { findReferences, type Node, type Reference } from '../sql/tree.js';
import { literalOf } from './literals.js';
import { requireOn } from './names.js';
import type { Callee } from './routines.js';
import type { Literal, Scope } from './scope.js';
import type { Usage } from './usage.js';

/** A macro's body is checked with the caller's rights, never its creator's. It is inlined if it needs rewriting. */
export async function checkMacro(usage: Usage, { overloads, pin }: Callee): Promise<void> {
  const { analysis, scope, reference } = usage;
  const [macro] = overloads;
  if (scope.isScalarOnly) throw adminOnly('a macro in this place');
  requireOn(analysis, 'select', macro, reference.parts, scope);

  // An overload with more parameters may have defaults for them. If we are already inside that one, it is calling
  // another overload.
  const fitting = overloads.filter((overload) => {
    const spare = overload.parameters.length - usage.args.length;
    return spare === 0 || (spare > 0 && !scope.macros?.includes(overload));
  });
  const expansions = fitting.map((overload) => new Expansion(usage, overload));
  for (const expansion of expansions) await expansion.examine();
  if (scope.storedIn !== undefined || !expansions.some(({ body }) => body.isEdited)) return pin();

  const whole = expansions.filter(({ isWhole }) => isWhole);
  if (whole.length !== 1)
    throw new UnsupportedSyntax(
      `${usage.name} must be called as ${usage.name}(…), with all its arguments, and fit one overload only`,
    );
  if (macro.isTable) usage.replaceSource(whole[0]!.render());
  else usage.replace(usage.locateCall().span, whole[0]!.render());
}

/** The body of one overload, with the arguments of one call. */
class Expansion {
  readonly body: Script;
  /** The position of each parameter's argument, by the parameter's name in lower case. */
  private readonly positions: Map<string, number> = new Map();
  /** The arguments that must be evaluated outside the body, whose own tables could have columns of the same names. */
  private readonly outside: Map<number, string> = new Map();
  private texts: string[] | undefined;

  constructor(
    private readonly usage: Usage,
    private readonly macro: Routine,
  ) {
    this.body = readScript(macro.body!);
    const names = macro.parameters.map(({ name }) => foldCase(name));
    for (const [at, { alias }] of usage.args.entries())
      this.positions.set(alias ? foldCase(alias) : names[at]!, at);
  }

  get isWhole(): boolean {
    return (
      this.texts !== undefined &&
      this.macro.parameters.every(({ name }) => this.positions.has(foldCase(name)))
    );
  }

  async examine(): Promise<void> {
    const { usage, macro, body } = this;
    const outer = usage.scope;
    this.texts = this.argumentTexts();
    const literals = new Map<string, Literal>();
    for (const [name, at] of this.positions) {
      const literal = literalOf(usage.args[at], outer, macro.isTable);
      if (literal !== undefined) literals.set(name, literal);
    }
    const isSystem = macro.catalog === 'system';
    const scope: Scope = {
      runsAs: isSystem ? outer.runsAs : 'caller',
      path: [...outer.path, ...(isSystem ? [] : [{ catalog: macro.catalog, schema: macro.schema }])],
      seesTemp: outer.seesTemp && !isSystem,
      owner: outer.owner ?? `the macro ${macro.name}`,
      ctes: usage.reference.ctes,
      literals,
      macros: [...(outer.macros ?? []), macro],
      substitute: (column) => this.substitute(column),
      depth: outer.depth + 1,
    };
    await usage.analysis.examine(body, macro.isTable ? [body.whole] : ['SELECT (', body.whole, ')'], scope);
  }

  render(): string {
    const body = this.body.render();
    if (this.macro.isTable) return body;
    const columns = [...this.outside].map(([at, text]) => `${text} AS perigee_argument_${at}`);
    return columns.length === 0 ? `(${body})` : `(SELECT ${body} FROM (SELECT ${columns.join(', ')}))`;
  }

  private substitute({ parts, depth }: Reference): string | undefined {
    const name = foldCase(parts[0]!);
    const at = parts.length === 1 ? this.positions.get(name) : undefined;
    if (at === undefined || !this.texts) return undefined;
    const { type } = this.macro.parameters.find((parameter) => foldCase(parameter.name) === name) ?? {};
    const text = this.usage.analysis.counted(
      type ? `(CAST(${this.texts[at]} AS ${type}))` : `(${this.texts[at]})`,
    );
    if (this.macro.isTable || depth === 1 || !hasColumn(this.usage.args[at]!)) return text;
    this.outside.set(at, text);
    return `perigee_argument_${at}`;
  }

  /** Undefined if we cannot split the call into its arguments. That matters only if the body must be inlined. */
  private argumentTexts(): string[] | undefined {
    const { script } = this.usage;
    try {
      const { args } = this.usage.locateCall();
      if (args.some(({ span }) => script.original(span).includes('?'))) script.numberParameters();
      // A named argument starts with three tokens: the name, `:` and `=`.
      return args.map(({ node, span: [from, to] }) => script.render([node.alias ? from + 3 : from, to]));
    } catch (error) {
      if (error instanceof UnsupportedSyntax) return undefined;
      throw error;
    }
  }
}

function hasColumn(argument: Node): boolean {
  return findReferences(argument, new Set()).references.some(
    ({ kind, parts }) =>
      kind === 'column' || (kind === 'function' && parts.length > 1 && parts[0] !== 'main'),
  );
}
