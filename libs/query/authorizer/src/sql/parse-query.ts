// DuckDB gives the syntax tree only of a SELECT. So we wrap the queries and expressions of other statements in one.
import type { Inspector } from '#engine/duckdb';
import type { Script, Span } from '#engine/sql';
import { syntaxError, tooComplex } from '#identity/rules';
import { UnsupportedSyntax } from './cursor.js';
import { withDummyPivotLists } from './pivots.js';
import type { Node } from './tree.js';

/** A SELECT that is made only to be parsed, from our own text and spans of a script. */
export type SyntheticQuery = readonly (string | Span)[];

export interface ParsedQuery {
  readonly tree: unknown;
  /** The script's token at which a node starts. */
  readonly tokenOf: (node: Node) => number | undefined;
}

interface Parsed {
  readonly error: boolean;
  readonly error_type?: string;
  readonly error_message?: string;
  readonly statements?: readonly unknown[];
}

/** The tree takes some 100 bytes for each token. */
const PARSED_TOKENS_MAX = 250_000;

export async function parseQuery(
  script: Script,
  synthetic: SyntheticQuery,
  inspector: Inspector,
): Promise<ParsedQuery> {
  if (spansOf(synthetic).reduce((sum, [from, to]) => sum + to - from, 0) > PARSED_TOKENS_MAX)
    throw tooComplex(`more than ${PARSED_TOKENS_MAX} tokens outside a list of plain VALUES`);
  let { sql, tokens } = assemble(script, synthetic);
  let parsed = (await inspector.parse(sql)) as Parsed;
  if (parsed.error_type === 'not implemented') {
    ({ sql, tokens } = assemble(
      script,
      synthetic.flatMap((part) => (typeof part === 'string' ? [part] : withDummyPivotLists(script, part))),
    ));
    parsed = (await inspector.parse(sql)) as Parsed;
  }
  if (parsed.error_type === 'parser' && synthetic.length === 1) throw syntaxError(parsed.error_message!);
  if (parsed.error || parsed.statements?.length !== 1)
    throw new UnsupportedSyntax(parsed.error_message ?? 'it is not one query');
  return { tree: parsed.statements[0], tokenOf: (node) => tokens.get(node.query_location ?? -1) };
}

/** Works for a statement of any kind. */
export async function rejectSyntaxErrors(sql: string, inspector: Inspector): Promise<void> {
  const parsed = (await inspector.parse(sql)) as Parsed;
  if (parsed.error_type === 'parser') throw syntaxError(parsed.error_message!);
}

export function spansOf(synthetic: SyntheticQuery): Span[] {
  return synthetic.filter((part) => typeof part !== 'string');
}

function assemble(script: Script, synthetic: SyntheticQuery): { sql: string; tokens: Map<number, number> } {
  const tokens = new Map<number, number>();
  let [sql, bytes] = ['', 0];
  for (const part of synthetic) {
    const text = typeof part === 'string' ? part : script.original(part);
    const length = Buffer.byteLength(text);
    if (typeof part !== 'string' && text !== '') {
      let [position, offset] = [script.tokens[part[0]]!.start, bytes];
      for (let at = part[0]; at < part[1]; at++) {
        const { start } = script.tokens[at]!;
        offset +=
          length === text.length ? start - position : Buffer.byteLength(script.text.slice(position, start));
        position = start;
        tokens.set(offset, at);
      }
    }
    sql += `${text} `;
    bytes += length + 1;
  }
  return { sql, tokens };
}
