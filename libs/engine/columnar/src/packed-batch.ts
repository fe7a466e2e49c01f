import { padded } from './arrow/messages.js';
import { type Batch, type Column, viewAs } from './column.js';

type Span = readonly [start: number, length: number];

interface ColumnLayout {
  readonly length: number;
  readonly nullCount: number;
  readonly validity: Span | undefined;
  readonly offsets: Span | undefined;
  readonly data: Span | undefined;
  readonly children: readonly ColumnLayout[] | undefined;
}

/** Where a batch's buffers lie in its one run of bytes. */
export interface BatchLayout {
  readonly rowCount: number;
  readonly columns: readonly ColumnLayout[];
  readonly byteLength: number;
  /** The approximate memory that this layout object takes. */
  readonly ownBytes: number;
}

const LAYOUT_BYTES_PER_COLUMN = 256;

/** Copies the batch into one buffer, which outlives its arena and can be written to a file as it is. */
export function packBatch({ rowCount, columns }: Batch): { layout: BatchLayout; bytes: Uint8Array } {
  const parts: [ArrayBufferView, number][] = [];
  let [byteLength, ownBytes] = [0, 0];
  const place = (view: ArrayBufferView | undefined): Span | undefined => {
    if (!view) return undefined;
    const start = byteLength;
    parts.push([view, start]);
    byteLength += padded(view.byteLength);
    return [start, view.byteLength];
  };
  const lay = ({ length, nullCount, validity, offsets, data, children }: Column): ColumnLayout => {
    ownBytes += LAYOUT_BYTES_PER_COLUMN;
    return {
      length,
      nullCount,
      validity: place(validity),
      offsets: place(offsets),
      data: place(data),
      children: children?.map(lay),
    };
  };
  const layouts = columns.map(lay);
  // Not zero-filled, which would cost as much as the copy.
  const bytes = new Uint8Array(Buffer.allocUnsafeSlow(byteLength).buffer);
  for (const [view, start] of parts) {
    bytes.set(viewAs(Uint8Array, view), start);
    bytes.fill(0, start + view.byteLength, start + padded(view.byteLength));
  }
  return { layout: { rowCount, columns: layouts, byteLength, ownBytes }, bytes };
}

/** The batch shares `bytes`, which must start at a multiple of eight. */
export function unpackBatch({ rowCount, columns }: BatchLayout, bytes: Uint8Array): Batch {
  const at = (span: Span | undefined): Uint8Array | undefined =>
    span && bytes.subarray(span[0], span[0] + span[1]);
  const read = ({ length, nullCount, validity, offsets, data, children }: ColumnLayout): Column => ({
    length,
    nullCount,
    validity: at(validity),
    offsets: offsets && viewAs(Int32Array, at(offsets)!),
    data: at(data),
    children: children?.map(read),
  });
  return { rowCount, columns: columns.map(read) };
}
