import type { Data, RecordBatch } from 'apache-arrow';
import { columnOf, type ResultColumn } from './columns.js';
import { textOf } from './values.js';

/** A result as it arrives. It stays in Arrow's buffers, and a value is read only when it is shown. */
export class Rows {
  readonly columns: readonly ResultColumn[];
  count: number = 0;
  bytes: number = 0;
  private readonly batches: RecordBatch[] = [];
  private readonly starts: number[] = [];

  constructor(first: RecordBatch) {
    this.columns = first.schema.fields.map(columnOf);
    this.add(first);
  }

  add(batch: RecordBatch): void {
    if (batch.numRows === 0) return;
    this.batches.push(batch);
    this.starts.push(this.count);
    this.count += batch.numRows;
    this.bytes += batch.data.byteLength;
  }

  /** Null for NULL. Text longer than `lengthMax` is cut, and ends with an ellipsis. */
  text(row: number, column: number, lengthMax: number = Infinity): string | null {
    const batch = this.batchOf(row);
    const text = textOf(this.batches[batch]!.data.children[column]!, row - this.starts[batch]!, lengthMax);
    return text !== null && text.length > lengthMax ? `${text.slice(0, lengthMax).toWellFormed()}…` : text;
  }

  /** One column, a piece for each batch. */
  pieces(column: number): Data[] {
    return this.batches.map(({ data }) => data.children[column]!);
  }

  private batchOf(row: number): number {
    let [low, high] = [0, this.starts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.starts[middle]! <= row) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
