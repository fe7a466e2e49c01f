import { foldCase } from '#engine/columnar';
import { splitStatements, Statement } from '#engine/sql';
import { type ChangeLog, DEFINITIONS } from '../changes/change-log.js';
import type { Objects, Routine, Routines } from './catalog.js';
import type { CatalogCache } from './catalog-cache.js';

const PLAIN_KEYWORDS = new Set([
  'SELECT',
  'FROM',
  'WITH',
  'VALUES',
  'TABLE',
  'DESCRIBE',
  'INSERT',
  'UPDATE',
  'DELETE',
]);

/** A longer statement is not examined. Beside its own cost, a new connection's does not matter. */
const TEXT_LENGTH_MAX = 16_384;

/** PIVOT makes temporary types, and these options of the CSV reader make temporary tables. */
const MAKES_TEMPORARY_OBJECTS = /pivot|rejects/i;
const SCALARS_WITH_EFFECTS = new Set(['nextval', 'setseed', 'write_log']);
const READING_TABLE_FUNCTION =
  /^(?:range|generate_series|unnest|repeat|repeat_row|json_each|json_tree|glob|(?:read|parquet|duckdb)_\w+)$/;

/** Reading the catalog costs as much as this many new connections, so it waits until it is likely to pay. */
const MISSES_BEFORE_READING = 20;

/**
 * Tells whether a statement does nothing but read and write rows. Such a statement leaves no state on its
 * connection, and if it is a query it may run twice. Any name in it counts as everything of that name in the
 * catalog, and views, macros and column defaults are followed, so a mistake is always on the safe side.
 */
export class SideEffectAnalyzer {
  private names: NameAnalysis | undefined;
  private misses: { readonly since: number; count: number } = { since: 0, count: 0 };

  constructor(
    private readonly log: ChangeLog,
    private readonly catalog: CatalogCache,
  ) {}

  /** False also if that cannot be told without waiting for the catalog. */
  isFreeOfSideEffects(statement: Statement): boolean {
    if (!PLAIN_KEYWORDS.has(statement.keyword) || statement.text.length > TEXT_LENGTH_MAX) return false;
    const names = this.currentNames();
    return names !== undefined && !names.anyHasEffects(statement);
  }

  isOneStatementFreeOfSideEffects(sql: string): boolean {
    const statements = sql.length > TEXT_LENGTH_MAX ? [] : splitStatements(sql);
    return statements.length === 1 && this.isFreeOfSideEffects(statements[0]!);
  }

  private currentNames(): NameAnalysis | undefined {
    const objects = this.catalog.objects.peek()?.value;
    const routines = this.catalog.routines.peek()?.value;
    if (!objects || !routines) {
      this.countMiss();
      return undefined;
    }
    if (this.names?.objects !== objects || this.names.routines !== routines)
      this.names = new NameAnalysis(objects, routines);
    return this.names;
  }

  private countMiss(): void {
    if (!this.log.noChangeEndedSince(this.misses.since, [DEFINITIONS]))
      this.misses = { since: this.log.now, count: 0 };
    if (++this.misses.count % MISSES_BEFORE_READING !== 0) return;
    this.catalog.objects.entry();
    this.catalog.routines.entry();
  }
}

/** Which names of one state of the catalog lead to a side effect. */
class NameAnalysis {
  private readonly known: Map<string, boolean> = new Map();

  constructor(
    readonly objects: Objects,
    readonly routines: Routines,
  ) {}

  anyHasEffects(statement: Statement): boolean {
    if (MAKES_TEMPORARY_OBJECTS.test(statement.text)) return true;
    // A string with escapes or in dollar quotes could name a view, and we do not decode those.
    if (statement.tokens.some(({ kind, text }) => kind === 'string' && !text.startsWith("'"))) return true;
    for (const name of this.namesIn(statement)) {
      if (!this.known.has(name)) this.known.set(name, this.leadsToEffect(name));
      if (this.known.get(name)) return true;
    }
    return false;
  }

  /** Those that the catalog has. DuckDB's own functions count only where they are called, since columns share their names. */
  private namesIn({ tokens }: Statement): string[] {
    const names: string[] = [];
    for (let at = 0; at < tokens.length; at++) {
      const { kind, text } = tokens[at]!;
      if (kind === 'mark' || kind === 'number') continue;
      // DuckDB also takes a string for a table's name.
      const name = foldCase(kind === 'string' ? text.slice(1, -1).replaceAll("''", "'") : text);
      const routines = this.routines.byName.get(name);
      const isRoutine =
        routines && (tokens[at + 1]?.text === '(' || routines.some(({ catalog }) => catalog !== 'system'));
      if (isRoutine || this.objects.byName.has(name)) names.push(name);
    }
    return names;
  }

  private leadsToEffect(start: string): boolean {
    // The set grows during the loop.
    const reached = new Set([start]);
    for (const name of reached) {
      const routines = this.routines.byName.get(name) ?? [];
      if (routines.some(hasOwnEffect)) return true;
      const objects = this.objects.byName.get(name) ?? [];
      for (const { kind, sql } of [
        ...routines.map(({ body }) => ({ kind: 'macro', sql: body })),
        ...objects.map(({ kind, detail }) => ({ kind, sql: detail })),
      ]) {
        if (sql === null || kind === 'index') continue;
        if (MAKES_TEMPORARY_OBJECTS.test(sql)) return true;
        // A query never evaluates a column's default, and a write is never run twice.
        for (const next of this.namesIn(new Statement(sql)))
          if (kind !== 'table' || next !== 'nextval') reached.add(next);
      }
    }
    return false;
  }
}

/** An extension's function may do anything. */
function hasOwnEffect({ name, body, isTable, isBuiltIn }: Routine): boolean {
  if (body !== null) return false;
  return isTable
    ? !isBuiltIn || !READING_TABLE_FUNCTION.test(name)
    : !isBuiltIn || SCALARS_WITH_EFFECTS.has(name);
}
