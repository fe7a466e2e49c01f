// Which sources a source's query reads.
import { foldCase } from '#engine/columnar';
import type { Engine, ObjectName } from '#engine/duckdb';
import { DomainError } from '#platform/common';

export interface Node {
  readonly name: string;
  readonly place: ObjectName;
  readonly sql: string | undefined;
}

interface Inputs<Source> {
  readonly sure: readonly Source[];
  /** Their names may mean something else in the query, such as a CTE. */
  readonly likely: readonly Source[];
  /** It names something else too, which may be a view. */
  readonly hasOthers: boolean;
}

export class Lineage<Source extends Node> {
  private readonly inputs: WeakMap<Source, Inputs<Source>> = new WeakMap();

  constructor(
    private readonly engine: Engine,
    private readonly all: () => Source[],
  ) {}

  /** Views and macros are followed, so the answer can change while the query does not. */
  async trace(source: Source): Promise<void> {
    if (source.sql === undefined) return void this.inputs.delete(source);
    const found = await this.engine.relationsOf(source.sql);
    // DuckDB gives no tree for a PIVOT that finds its own columns.
    const mentions = found ?? wordsOf(source.sql).map((word) => ({ path: [word], mayBeSubquery: true }));
    const named = mentions.map(({ path, mayBeSubquery }) => ({
      mayBeSubquery,
      sources: this.all().filter(({ place }) =>
        found ? this.mayMean(path, place) : path[0] === place.name.toLowerCase(),
      ),
    }));
    const inputs = (isLikely: boolean): Source[] =>
      named.flatMap(({ mayBeSubquery, sources }) => (mayBeSubquery === isLikely ? sources : []));
    const hasOthers = named.some(({ mayBeSubquery, sources }) => !mayBeSubquery && sources.length === 0);
    this.inputs.set(source, { sure: inputs(false), likely: inputs(true), hasOthers });
  }

  /** Anyone may have pointed a view elsewhere. */
  async traceViews(): Promise<void> {
    for (const source of this.all()) if (this.inputs.get(source)?.hasOthers) await this.trace(source);
  }

  /** What is only likely gives way rather than close a circle. */
  inputsOf(source: Source): readonly Source[] {
    const { sure = [], likely = [] } = this.inputs.get(source) ?? {};
    const allInputs = (other: Source): Source[] => {
      const inputs = this.inputs.get(other);
      return inputs ? [...inputs.sure, ...inputs.likely] : [];
    };
    return [...sure, ...likely.filter((input) => !walk(input, allInputs).has(source))];
  }

  /** Whether its query may read a table or view that is no source. */
  readsOthers(source: Source): boolean {
    return this.inputs.get(source)?.hasOthers ?? true;
  }

  /** Directly, or through others. */
  readersOf(source: Source): Source[] {
    const readers = new Map<Source, Source[]>(this.all().map((one) => [one, []]));
    for (const reader of readers.keys())
      for (const input of this.inputsOf(reader)) readers.get(input)?.push(reader);
    return [...walk(source, (input) => readers.get(input) ?? []).keys()].slice(1);
  }

  /** The error of a source that reads itself, by whatever way. */
  cycleOf(source: Source): DomainError | undefined {
    const readerOf = walk(source, (reader) => this.inputsOf(reader));
    const last = [...readerOf.keys()].find((reader) => this.inputsOf(reader).includes(source));
    if (!last) return undefined;
    const way = [source.name];
    for (let step: Source | undefined = last; step; step = readerOf.get(step)) way.unshift(step.name);
    return new DomainError('invalid_request', `A source cannot read itself: ${way.join(', which reads ')}.`);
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

/** All that `start` leads to, nearest first, each with the one that led to it. */
function walk<T>(start: T, next: (from: T) => readonly T[]): Map<T, T | undefined> {
  // It grows while we walk it.
  const reached = new Map<T, T | undefined>([[start, undefined]]);
  for (const from of reached.keys()) for (const to of next(from)) if (!reached.has(to)) reached.set(to, from);
  return reached;
}

function wordsOf(sql: string): string[] {
  return sql.toLowerCase().split(/[^\p{L}\p{M}\p{N}_-]+/u);
}
