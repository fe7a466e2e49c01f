import { isString, literalsOf, shapeOf } from '#engine/sql';
import { LAKE_SOURCE } from '../attached-lake.js';
import { type ChangeLog, DEFINITIONS } from '../changes/change-log.js';
import type { Routines } from '../catalog/catalog.js';
import type { WithConnection } from '../native-connection.js';
import { InvalidatingCache } from '../changes/invalidating-cache.js';
import {
  type Definition,
  type Functions,
  functionsAmong,
  readRelations,
  type Relations,
} from './definitions.js';
import { findReferences, type References } from './references.js';

/** The name of a table or view in a query, in small letters. */
export interface Mention {
  readonly path: readonly string[];
  readonly mayBeSubquery: boolean;
}

/** Queries whose references are kept, and how long each may be. */
const SHAPES_MAX = 1000;
const SHAPE_LENGTH_MAX = 16_384;

/** Views and macros followed for one query. */
const BODIES_MAX = 1000;

/**
 * Finds the tables and views that a query's result rests on, by following names through views and macros. It
 * works on the parsed text, not on the plan: binding folds `range(current_date, …)` into constants, which hides
 * the clock.
 */
export class SourceFinder {
  private readonly relations: InvalidatingCache<Relations>;
  private readonly parsed: WeakMap<Definition, References | undefined> = new WeakMap();
  private readonly shapes: Map<string, Definition> = new Map();

  constructor(
    private readonly log: ChangeLog,
    private readonly withConnection: WithConnection,
    private readonly routines: InvalidatingCache<Routines>,
  ) {
    this.relations = new InvalidatingCache(log, [DEFINITIONS], () => withConnection(readRelations));
  }

  /** Their bare names. Nothing, if the result can change while they do not, or if we cannot tell. */
  async find(sql: string): Promise<string[] | undefined> {
    const all = await this.follow(sql);
    if (all.some((references) => !references || references.isVolatile)) return undefined;
    const names = [
      ...new Set(all.flatMap((references) => references!.relations.map((path) => path.at(-1)!))),
    ];
    return (await this.mayBeInLake(all as References[])) ? [...names, LAKE_SOURCE] : names;
  }

  /** All that can be told, even of a result that can change by itself. Nothing, if the query itself has no tree. */
  async findMentions(sql: string): Promise<Mention[] | undefined> {
    const all = await this.follow(sql);
    const mentionsIn = ({ relations, subqueryNames }: References): Mention[] =>
      relations.map((path) => ({ path, mayBeSubquery: path.length === 1 && subqueryNames.has(path[0]!) }));
    return all[0] && all.flatMap((references) => (references ? mentionsIn(references) : []));
  }

  private async mayBeInLake(all: readonly References[]): Promise<boolean> {
    const lake = this.log.lake?.name.toLowerCase();
    if (lake === undefined) return false;
    const [relations, functions] = [await this.relations.get(), functionsAmong(await this.routines.get())];
    return all.some((references) =>
      [...meanings(references, relations, functions)].some(({ catalog }) => catalog === lake),
    );
  }

  /** Those of the query, then of each thing that it leads to. There is a gap for one that is volatile or unknown. */
  private async follow(sql: string): Promise<(References | undefined)[]> {
    const [relations, functions] = [await this.relations.get(), functionsAmong(await this.routines.get())];
    const all: (References | undefined)[] = [];
    // It grows while we walk it.
    const definitions = new Set([this.definitionOf(sql)]);
    for (const definition of definitions) {
      if (definitions.size > BODIES_MAX) return [...all, undefined];
      if (!definition.isVolatile && !this.parsed.has(definition))
        this.parsed.set(
          definition,
          await this.withConnection((native) => findReferences(native, definition.body!)),
        );
      const references = this.parsed.get(definition);
      all.push(references);
      for (const meant of references ? meanings(references, relations, functions) : []) {
        if (meant.isVolatile || meant.body !== undefined) definitions.add(meant);
      }
    }
    return all;
  }

  /** Queries that differ only in numbers, as a dashboard's do, mention the same names and so are parsed once. */
  private definitionOf(sql: string): Definition {
    const own = { isVolatile: false, body: sql };
    if (sql.length > SHAPE_LENGTH_MAX) return own;
    const shape = shapeOf(
      sql,
      literalsOf(sql).filter((literal) => !isString(literal)),
    );
    const known = this.shapes.get(shape);
    // One number can be a syntax error where another is not.
    if (known && this.parsed.get(known)) return known;
    if (this.shapes.size >= SHAPES_MAX) this.shapes.clear();
    this.shapes.set(shape, own);
    return own;
  }
}

const UNKNOWN: readonly Definition[] = [{ isVolatile: true }];

/** Everything that the names may stand for, in whichever schema. */
function* meanings(
  references: References,
  relations: Relations,
  functions: Functions,
): Generator<Definition> {
  for (const name of references.functions) yield* functions.scalar.get(name) ?? UNKNOWN;
  for (const name of references.tableFunctions) yield* functions.table.get(name) ?? UNKNOWN;
  for (const path of references.relations) {
    const [name, ...qualifiers] = path.toReversed() as [string, ...string[]];
    const matches = (relations.byName.get(name) ?? []).filter(({ catalog, schema }) =>
      qualifiers.every((part) => part === catalog || part === schema),
    );
    const isSubquery = qualifiers.length === 0 && references.subqueryNames.has(name);
    // What DuckDB finds in no catalog, it takes for a file.
    const mayBeFile = /[./:]/.test(name) || (matches.length === 0 && !isSubquery);
    yield* mayBeFile ||
    relations.rejectsTables.has(name) ||
    functions.rejectsTables.has(name) ||
    qualifiers.some((part) => relations.foreignCatalogs.includes(part))
      ? UNKNOWN
      : matches;
  }
}
