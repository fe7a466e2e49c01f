import { isDeepStrictEqual } from 'node:util';
import {
  batchMessage,
  type Column,
  joinBatches,
  schemaMessage,
  type SqlField,
  toArrowSchema,
} from '#engine/columnar';
import type { QueryResult } from '#query/pipeline';
import type { Frame } from '../grpc/frame.js';
import { dataFrame } from '../wire/data-frame.js';
import { selectItem, sentField } from './columns.js';

/** The client wants every column of the table, in order. Those it does not read go as Arrow's Null type, in no bytes. */
export class Projection {
  private readonly wanted: readonly SqlField[];
  /** For each column of the table, its position in the query, if it has one. */
  private readonly positions: readonly (number | undefined)[];

  constructor(
    private readonly fields: readonly SqlField[],
    columnIds: readonly number[],
  ) {
    const ids = [...new Set(columnIds)].filter((id) => id < fields.length);
    const positionOf = new Map(ids.map((id, position) => [id, position]));
    this.wanted = ids.map((id) => fields[id]!);
    this.positions = fields.map((_, id) => positionOf.get(id));
  }

  get selectList(): string {
    return this.wanted.map(selectItem).join(', ') || 'true';
  }

  matches(result: QueryResult): boolean {
    return this.wanted.every((field, position) =>
      isDeepStrictEqual(sentField(field), result.fields[position]),
    );
  }

  /** Each frame is valid until the next is asked for. */
  async *frames(result: QueryResult): AsyncGenerator<Frame> {
    const fields = this.spread(result.fields, (id): SqlField => ({
      name: this.fields[id]!.name,
      type: { id: 'NULL' },
    }));
    yield dataFrame(schemaMessage(toArrowSchema(fields)));
    for await (const { rowCount, columns } of joinBatches(result.fields, result.batches())) {
      const nulls: Column = { length: rowCount, nullCount: rowCount };
      yield dataFrame(batchMessage(fields, { rowCount, columns: this.spread(columns, () => nulls) }));
    }
  }

  private spread<T>(items: readonly T[], filler: (id: number) => T): T[] {
    return this.positions.map((position, id) => (position === undefined ? filler(id) : items[position]!));
  }
}
