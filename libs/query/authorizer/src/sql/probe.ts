// DuckDB gives us the tree of a SELECT only. So the queries and expressions of other statements are set in one.
import type { Inspector } from '#engine/duckdb';
import type { Script, Span } from '#engine/sql';
import { syntaxError, tooComplex } from '#identity/rules';
import { UnknownForm } from './cursor.js';
import { pivotDisguise } from './pivots.js';
import type { Node } from './tree.js';

/** A SELECT made of our own text and spans of a script. */
export type Frame = readonly (string | Span)[];

export interface Probe {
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

/** A tree takes some 100 bytes for each. */
const PARSED_TOKENS_MAX = 250_000;

export async function probe(script: Script, frame: Frame, inspector: Inspector): Promise<Probe> {
  if (spansOf(frame).reduce((sum, [from, to]) => sum + to - from, 0) > PARSED_TOKENS_MAX)
    throw tooComplex(`more than ${PARSED_TOKENS_MAX} tokens outside a list of plain VALUES`);
  let { sql, tokens } = assemble(script, frame);
  let parsed = (await inspector.parse(sql)) as Parsed;
  if (parsed.error_type === 'not implemented') {
    ({ sql, tokens } = assemble(
      script,
      frame.flatMap((part) => (typeof part === 'string' ? [part] : pivotDisguise(script, part))),
    ));
    parsed = (await inspector.parse(sql)) as Parsed;
  }
  if (parsed.error_type === 'parser' && frame.length === 1) throw syntaxError(parsed.error_message!);
  if (parsed.error || parsed.statements?.length !== 1)
    throw new UnknownForm(parsed.error_message ?? 'it is not one query');
  return { tree: parsed.statements[0], tokenOf: (node) => tokens.get(node.query_location ?? -1) };
}

/** Works for a statement of any kind. */
export async function rejectSyntaxErrors(sql: string, inspector: Inspector): Promise<void> {
  const parsed = (await inspector.parse(sql)) as Parsed;
  if (parsed.error_type === 'parser') throw syntaxError(parsed.error_message!);
}

export function spansOf(frame: Frame): Span[] {
  return frame.filter((part) => typeof part !== 'string');
}

function assemble(script: Script, frame: Frame): { sql: string; tokens: Map<number, number> } {
  const tokens = new Map<number, number>();
  let [sql, bytes] = ['', 0];
  for (const part of frame) {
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
