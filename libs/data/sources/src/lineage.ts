// Tracks which sources each SQL source reads.
import { foldCase } from '#engine/columnar';
import type { Engine, ObjectName } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { DependencyFinder } from '#query/cache';

export interface LineageNode {
  readonly name: string;
  readonly tableName: ObjectName;
  readonly sql: string | undefined;
}

interface Inputs<Source> {
  readonly certain: readonly Source[];
  /** Sources whose names may mean something else in the query, such as a CTE. */
  readonly possible: readonly Source[];
  /** Whether the query also names something that is not a source, which may be a view. */
  readonly hasOthers: boolean;
}

export class Lineage<Source extends LineageNode> {
  private readonly inputs: WeakMap<Source, Inputs<Source>> = new WeakMap();

  constructor(
    private readonly engine: Engine,
    private readonly finder: DependencyFinder,
    private readonly all: () => Source[],
  ) {}

  /**
   * Resolves the source's inputs. It follows views and macros, so the result can change although the SQL has
   * not.
   */
  async trace(source: Source): Promise<void> {
    if (source.sql === undefined) return void this.inputs.delete(source);
    const found = await this.finder.findMentions(source.sql);
    // DuckDB gives no syntax tree for a PIVOT with dynamic columns, so fall back on the words of the SQL.
    const mentions = found ?? wordsOf(source.sql).map((word) => ({ path: [word], mayBeSubquery: true }));
    const named = mentions.map(({ path, mayBeSubquery }) => ({
      mayBeSubquery,
      sources: this.all().filter(({ tableName }) =>
        found ? this.mayMean(path, tableName) : path[0] === tableName.name.toLowerCase(),
      ),
    }));
    const inputs = (isPossible: boolean): Source[] =>
      named.flatMap(({ mayBeSubquery, sources }) => (mayBeSubquery === isPossible ? sources : []));
    const hasOthers = named.some(({ mayBeSubquery, sources }) => !mayBeSubquery && sources.length === 0);
    this.inputs.set(source, { certain: inputs(false), possible: inputs(true), hasOthers });
  }

  /** Resolves again the sources that may read a view, since anyone may have redefined it. */
  async traceViews(): Promise<void> {
    for (const source of this.all()) if (this.inputs.get(source)?.hasOthers) await this.trace(source);
  }

  /** An input that is only possible is left out if it would create a cycle. */
  inputsOf(source: Source): readonly Source[] {
    const { certain = [], possible = [] } = this.inputs.get(source) ?? {};
    const allInputs = (other: Source): Source[] => {
      const inputs = this.inputs.get(other);
      return inputs ? [...inputs.certain, ...inputs.possible] : [];
    };
    return [...certain, ...possible.filter((input) => !walk(input, allInputs).has(source))];
  }

  /** Whether its query may read a table or view that is not a source. */
  readsOthers(source: Source): boolean {
    return this.inputs.get(source)?.hasOthers ?? true;
  }

  /** The sources that read this one, directly or indirectly. */
  readersOf(source: Source): Source[] {
    const readers = new Map<Source, Source[]>(this.all().map((one) => [one, []]));
    for (const reader of readers.keys())
      for (const input of this.inputsOf(reader)) readers.get(input)?.push(reader);
    return [...walk(source, (input) => readers.get(input) ?? []).keys()].slice(1);
  }

  /** An error if the source reads itself, directly or indirectly. */
  cycleOf(source: Source): DomainError | undefined {
    const readerOf = walk(source, (reader) => this.inputsOf(reader));
    const last = [...readerOf.keys()].find((reader) => this.inputsOf(reader).includes(source));
    if (!last) return undefined;
    const cycle = [source.name];
    for (let step: Source | undefined = last; step; step = readerOf.get(step)) cycle.unshift(step.name);
    return new DomainError(
      'invalid_request',
      `A source cannot read itself: ${cycle.join(', which reads ')}.`,
    );
  }

  private mayMean(path: readonly string[], { catalog, schema, name }: ObjectName): boolean {
    const [last, ...qualifiers] = path.toReversed();
    const isOnPath = this.engine.startingPath!.some((entry) => foldCase(entry.schema) === foldCase(schema));
    const [ownCatalog, ownSchema] = [catalog.toLowerCase(), schema.toLowerCase()];
    return (
      last === name.toLowerCase() &&
      qualifiers.every((part) => part === ownSchema || part === ownCatalog) &&
      (isOnPath || qualifiers.includes(ownSchema))
    );
  }
}

/** A breadth-first search. Maps each node that is reachable from `start` to the node it was reached from. */
function walk<T>(start: T, next: (from: T) => readonly T[]): Map<T, T | undefined> {
  // Iterating a Map also visits the entries that are added on the way.
  const reached = new Map<T, T | undefined>([[start, undefined]]);
  for (const from of reached.keys()) for (const to of next(from)) if (!reached.has(to)) reached.set(to, from);
  return reached;
}

function wordsOf(sql: string): string[] {
  return sql.toLowerCase().split(/[^\p{L}\p{M}\p{N}_-]+/u);
}
