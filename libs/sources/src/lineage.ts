// Which sources a source's query reads.
import { foldCase } from '#columnar';
import { DomainError } from '#common';
import type { Engine, ObjectName } from '#engine';

export interface Node {
  readonly name: string;
  readonly place: ObjectName;
  readonly sql: string | undefined;
}

export class Lineage<Source extends Node> {
  private readonly inputs: WeakMap<Source, readonly Source[]> = new WeakMap();

  constructor(
    private readonly engine: Engine,
    private readonly all: () => Source[],
  ) {}

  /** Views and macros are followed, so the answer can change while the query does not. */
  async trace(source: Source): Promise<void> {
    if (source.sql === undefined) return void this.inputs.delete(source);
    const found = await this.engine.relationsOf(source.sql);
    const isRead = (other: Source): boolean => {
      const name = other.place.name.toLowerCase();
      // DuckDB gives no tree for a PIVOT that finds its own columns.
      if (!found) return other !== source && wordsOf(source.sql!).includes(name);
      return found.some(
        ({ path, mayBeSubquery }) => this.mayMean(path, other.place) && !(mayBeSubquery && other === source),
      );
    };
    this.inputs.set(source, this.all().filter(isRead));
  }

  inputsOf(source: Source): readonly Source[] {
    return this.inputs.get(source) ?? [];
  }

  /** Directly, or through others. */
  readersOf(source: Source): Source[] {
    // It grows while we walk it.
    const reached = new Set([source]);
    for (const input of reached)
      for (const other of this.all()) if (this.inputsOf(other).includes(input)) reached.add(other);
    return [...reached].slice(1);
  }

  /** The error of a source that reads itself, by whatever way. */
  cycleOf(source: Source): DomainError | undefined {
    // It grows while we walk it.
    const ways = new Map([[source, [source]]]);
    for (const [reached, way] of ways) {
      for (const input of this.inputsOf(reached)) {
        const names = [...way, input].map(({ name }) => name).join(', which reads ');
        if (input === source)
          return new DomainError('invalid_request', `A source cannot read itself: ${names}.`);
        if (!ways.has(input)) ways.set(input, [...way, input]);
      }
    }
    return undefined;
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

function wordsOf(sql: string): string[] {
  return sql.toLowerCase().split(/[^\p{L}\p{M}\p{N}_-]+/u);
}
