import { LRUCache } from 'lru-cache';
import type { Catalog } from '#engine/duckdb';
import { Statement } from '#engine/sql';
import type { Rights } from '#identity/rules';
import type { Redaction } from './redaction.js';
import type { CheckedStatement } from './statements/index.js';

/** What the analysis of an allowed statement found. It refers to no connection, so any request can reuse it. */
export interface AnalysisResult extends Omit<CheckedStatement, 'variableValues'> {
  readonly redaction: Redaction;
  /** The unqualified names of the tables and views that the result depends on. */
  readonly names: readonly string[];
  readonly dependsOnLake: boolean;
}

export interface CacheHit {
  readonly result: AnalysisResult;
  /** What to run. It is the caller's own statement if that needs no rewriting. */
  readonly statement: Statement;
}

interface Entry {
  readonly result: AnalysisResult;
  /** The keyword of the rewritten text. Undefined if the text is not rewritten. */
  readonly keyword: string | undefined;
  /** Only for an entry that is stored under a shape. */
  readonly template?: Template;
}

/** How an entry applies to other statements of the same shape. */
interface Template {
  /** For each literal, the text that it must have, or undefined if it may vary. */
  readonly fixed: readonly (string | undefined)[];
  /** The rewritten text before, between and after the literals that may vary. */
  readonly segments: readonly string[];
}

const CHARACTERS_MAX = 8 * 2 ** 20;
const ENTRY_OVERHEAD_CHARACTERS = 256;
const ENTRY_CHARACTERS_MAX = CHARACTERS_MAX / 64;
/** After a change of rights or of the catalog, the old keys are never asked for again. Expiry frees their memory. */
const TTL_MS = 60_000;

/**
 * Saves the analysis of a statement that has been allowed before, for as long as the rights and the catalog stay
 * the same. The statement may differ in literals that the analysis did not look at, as point queries do.
 */
export class AuthorizationCache {
  private readonly entries: LRUCache<string, Entry> = new LRUCache({
    maxSize: CHARACTERS_MAX,
    maxEntrySize: ENTRY_CHARACTERS_MAX,
    sizeCalculation: ({ result }, key) => ENTRY_OVERHEAD_CHARACTERS + key.length + result.text.length,
    ttl: TTL_MS,
    ttlAutopurge: true,
    // Any other resolution sets a timer on look-ups, which costs more than reading the clock.
    ttlResolution: 0,
    perf: performance,
  });

  get(rights: Rights, catalog: Catalog, statement: Statement): CacheHit | undefined {
    if (!isCacheable(statement)) return undefined;
    const prefix = keyPrefixOf(rights, catalog);
    const { literals } = statement;
    const ofShape = literals.length > 0 ? this.entries.get(prefix + statement.shape) : undefined;
    const fits = ofShape?.template!.fixed.every(
      (text, at) => text === undefined || text === literals[at]!.text,
    );
    const entry = fits ? ofShape : this.entries.get(prefix + statement.text);
    if (!entry) return undefined;
    const { result, keyword, template } = entry;
    if (keyword === undefined) return { result, statement };
    return {
      result,
      statement: new Statement(template ? fill(template, statement) : result.text, keyword),
    };
  }

  /** `variableValues` maps the offset of each value that may vary to its offset in the rewritten text. */
  set(
    rights: Rights,
    catalog: Catalog,
    statement: Statement,
    result: AnalysisResult,
    variableValues: ReadonlyMap<number, number> = new Map(),
  ): void {
    if (!isCacheable(statement)) return;
    const prefix = keyPrefixOf(rights, catalog);
    const keyword = result.text === statement.text ? undefined : new Statement(result.text).keyword;
    const template = templateOf(statement, result.text, variableValues);
    // Statements of one shape may differ in a fixed literal. The first keeps the shape, and the others go by text.
    if (template && !this.entries.has(prefix + statement.shape))
      this.entries.set(prefix + statement.shape, { result, keyword, template });
    else this.entries.set(prefix + statement.text, { result, keyword });
  }
}

/** A shape marks its literals with NUL, so a text that holds one could pass for a shape. */
function isCacheable({ text }: Statement): boolean {
  return text.length <= ENTRY_CHARACTERS_MAX && !text.includes('\0');
}

/** Everything that a result depends on, apart from its statement. */
function keyPrefixOf(rights: Rights, { objects, routines }: Catalog): string {
  return `${rights.digest} ${objects.serial} ${routines.serial} `;
}

/** Undefined if no literal may vary. */
function templateOf(
  { literals }: Statement,
  rewritten: string,
  variableValues: ReadonlyMap<number, number>,
): Template | undefined {
  const segments: string[] = [];
  let position = 0;
  const fixed = literals.map(({ start, text }) => {
    const offset = variableValues.get(start);
    if (offset === undefined || offset < position || !rewritten.startsWith(text, offset)) return text;
    segments.push(rewritten.slice(position, offset));
    position = offset + text.length;
    return undefined;
  });
  return segments.length === 0 ? undefined : { fixed, segments: [...segments, rewritten.slice(position)] };
}

function fill({ fixed, segments }: Template, { literals }: Statement): string {
  let text = segments[0]!;
  for (let at = 0, segment = 1; at < fixed.length; at++) {
    if (fixed[at] === undefined) text += literals[at]!.text + segments[segment++]!;
  }
  return text;
}
