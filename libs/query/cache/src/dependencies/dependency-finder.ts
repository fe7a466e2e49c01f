import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { DEFINITIONS, Engine, InvalidatingCache } from '#engine/duckdb';
import { isString, shapeOf, Statement } from '#engine/sql';
import { restrictedQuery, type Rights } from '#identity/rules';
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

/** What a query's result is computed from. */
export interface Dependencies {
  /** The bare names of tables and views, in small letters. */
  readonly names: readonly string[];
  /** Whether any of them may be in the lake, which other servers change too. */
  readonly mayBeInLake: boolean;
}

/** The answer for one query, and the state of the catalog for which it holds. */
interface Answer {
  readonly relations: Relations;
  readonly functions: Functions;
  readonly dependencies: Dependencies | undefined;
}

const CACHED_SHAPES_MAX = 1000;
const CACHED_SHAPE_LENGTH_MAX = 16_384;

const SIGHTINGS_PER_PREFETCH = 10;

/** Views and macros followed for one query. */
const BODIES_MAX = 1000;

/**
 * Finds the tables and views that a query's result depends on, by following names through views and macros. It
 * works on the parsed text, not on the plan: binding folds `range(current_date, …)` into constants, which hides
 * the clock. No method throws: a query that cannot be examined has unknown dependencies.
 */
@Injectable()
export class DependencyFinder {
  private readonly relations: InvalidatingCache<Relations>;
  private readonly parsed: WeakMap<Definition, References | undefined> = new WeakMap();
  private readonly answers: WeakMap<Definition, Answer> = new WeakMap();
  private readonly byShape: LRUCache<string, Definition> = new LRUCache({ max: CACHED_SHAPES_MAX });
  private readonly sightings: LRUCache<string, number> = new LRUCache({ max: CACHED_SHAPES_MAX });

  constructor(private readonly engine: Engine) {
    this.relations = new InvalidatingCache(engine.changes, [DEFINITIONS], () => engine.lookUp(readRelations));
  }

  /**
   * Undefined if they are unknown, or if the result can change while they do not. With `rights`, they include the
   * tables that the caller's policies read.
   */
  async find(statement: Statement, rights?: Rights): Promise<Dependencies | undefined> {
    try {
      const own = await this.findOwn(statement);
      return own && rights?.restrictions.length ? await this.addPolicies(own, rights) : own;
    } catch {
      return undefined;
    }
  }

  /** The same as `find` for an administrator, if the query's shape has been examined under the present catalog. */
  findCached(statement: Statement): Dependencies | undefined {
    const query = this.byShape.get(numericShapeOf(statement) ?? '');
    const answer = query && this.answers.get(query);
    const routines = this.engine.catalog.routines.peek()?.value;
    const isCurrent =
      routines &&
      answer?.functions === functionsAmong(routines) &&
      answer.relations === this.relations.peek()?.value;
    return isCurrent ? answer.dependencies : undefined;
  }

  /** Examines a shape in the background once it has come several times, as each query of a dashboard does. */
  prefetch(statement: Statement): void {
    const shape = numericShapeOf(statement);
    if (shape === undefined) return;
    const count = (this.sightings.get(shape) ?? 0) + 1;
    this.sightings.set(shape, count);
    if (count % SIGHTINGS_PER_PREFETCH === 0) void this.find(statement);
  }

  /** Every name that can be found, even for a result that can change by itself. Undefined if the query has no syntax tree. */
  async findMentions(sql: string): Promise<Mention[] | undefined> {
    const mentionsIn = ({ relations, subqueryNames }: References): Mention[] =>
      relations.map((path) => ({ path, mayBeSubquery: path.length === 1 && subqueryNames.has(path[0]!) }));
    try {
      const all = await this.follow(
        this.definitionOf(new Statement(sql)),
        await this.relations.get(),
        await this.functions(),
      );
      return all[0] && all.flatMap((references) => (references ? mentionsIn(references) : []));
    } catch {
      return undefined;
    }
  }

  private async findOwn(statement: Statement): Promise<Dependencies | undefined> {
    const [relations, functions] = [await this.relations.get(), await this.functions()];
    const query = this.definitionOf(statement);
    const known = this.answers.get(query);
    if (known?.relations === relations && known.functions === functions) return known.dependencies;

    const all = await this.follow(query, relations, functions);
    const lake = this.engine.lake?.name.toLowerCase();
    const dependencies = all.every((references): references is References => references?.isVolatile === false)
      ? {
          names: [...new Set(all.flatMap((references) => references.relations.map((path) => path.at(-1)!)))],
          mayBeInLake:
            lake !== undefined &&
            all.some((references) =>
              [...meanings(references, relations, functions)].some(({ catalog }) => catalog === lake),
            ),
        }
      : undefined;
    this.answers.set(query, { relations, functions, dependencies });
    return dependencies;
  }

  private async addPolicies(own: Dependencies, { restrictions }: Rights): Promise<Dependencies | undefined> {
    let { mayBeInLake } = own;
    // The set grows during the loop.
    const names = new Set(own.names);
    for (const name of names) {
      for (const restriction of restrictions.filter(({ path }) => path.at(-1)!.toLowerCase() === name)) {
        const more = await this.findOwn(new Statement(restrictedQuery(restriction)));
        if (!more) return undefined;
        for (const other of more.names) names.add(other);
        mayBeInLake ||= more.mayBeInLake;
      }
    }
    return { names: [...names], mayBeInLake };
  }

  private async functions(): Promise<Functions> {
    return functionsAmong(await this.engine.catalog.routines.get());
  }

  /** The references of the query, then of each view and macro that it leads to. Undefined stands for one that is volatile or unknown. */
  private async follow(
    query: Definition,
    relations: Relations,
    functions: Functions,
  ): Promise<(References | undefined)[]> {
    const all: (References | undefined)[] = [];
    // The set grows during the loop.
    const definitions = new Set([query]);
    for (const definition of definitions) {
      if (definitions.size > BODIES_MAX) return [...all, undefined];
      if (!definition.isVolatile && !this.parsed.has(definition))
        this.parsed.set(
          definition,
          await this.engine.lookUp((native) => findReferences(native, definition.body!)),
        );
      const references = this.parsed.get(definition);
      all.push(references);
      for (const meant of references ? meanings(references, relations, functions) : []) {
        if (meant.isVolatile || meant.body !== undefined) definitions.add(meant);
      }
    }
    return all;
  }

  private definitionOf(statement: Statement): Definition {
    const own = { isVolatile: false, body: statement.text };
    const shape = numericShapeOf(statement);
    if (shape === undefined) return own;
    const known = this.byShape.get(shape);
    // One number can be a syntax error where another is not.
    if (known && this.parsed.get(known)) return known;
    this.byShape.set(shape, own);
    return own;
  }
}

/** Queries that differ only in numbers mention the same names, and so are parsed once. Undefined for a long query. */
function numericShapeOf(statement: Statement): string | undefined {
  const { text } = statement;
  if (text.length > CACHED_SHAPE_LENGTH_MAX) return undefined;
  return shapeOf(
    text,
    statement.literals.filter((literal) => !isString(literal)),
  );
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
