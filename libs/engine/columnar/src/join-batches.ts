import { type Batch, bitmapBytes, type Column, isSet, setBit, viewAs } from './column.js';
import { GrowingBytes } from './growing-bytes.js';
import { childType, type SqlField, type SqlType } from './sql-type.js';

/** Chosen so that one more batch of this size still fits in gRPC's default message limit of 4 MiB. */
const JOINED_BYTES = 1.5 * 2 ** 20;
const JOINED_ROWS = 2 ** 17;

/** The longest that rows are held back, so that a slow query still streams. */
const HOLD_MS = 50;

/**
 * Joins DuckDB's batches of 2,048 rows into larger ones, for wires on which each message has a fixed cost.
 * The first passes at once. Each batch is valid until the next is asked for.
 */
export async function* joinBatches(
  fields: readonly SqlField[],
  batches: AsyncIterable<Batch>,
): AsyncGenerator<Batch> {
  const builders = fields.map(({ type }) => new ColumnBuilder(type));
  let [rowCount, bytes, passedAt] = [0, 0, -Infinity];
  const take = (): Batch => {
    const joined = { rowCount, columns: builders.map((builder) => builder.take()) };
    [rowCount, bytes] = [0, 0];
    return joined;
  };
  for await (const batch of batches) {
    const size = batch.columns.reduce((sum, column) => sum + sizeOf(column), 0);
    const isAlone = size >= JOINED_BYTES || (rowCount === 0 && performance.now() - passedAt > HOLD_MS);
    if (isAlone) {
      if (rowCount > 0) yield take();
      yield batch;
    } else {
      for (const [at, builder] of builders.entries()) builder.append(batch.columns[at]!);
      rowCount += batch.rowCount;
      bytes += size;
      if (bytes < JOINED_BYTES && rowCount < JOINED_ROWS && performance.now() - passedAt <= HOLD_MS) continue;
      yield take();
    }
    passedAt = performance.now();
  }
  if (rowCount > 0) yield take();
}

function sizeOf({ length, offsets, data, children = [] }: Column): number {
  return (
    bitmapBytes(length) +
    (offsets?.byteLength ?? 0) +
    (data?.length ?? 0) +
    children.reduce((sum, child) => sum + sizeOf(child), 0)
  );
}

/** Appends `count` bits after the first `start`. Without `bits`, all are set. */
function appendBits(target: GrowingBytes, start: number, count: number, bits: Uint8Array | undefined): void {
  target.growWithZerosTo(bitmapBytes(start + count));
  let at = 0;
  if (start % 8 === 0) {
    at = count - (count % 8);
    if (bits) target.bytes.set(bits.subarray(0, at / 8), start / 8);
    else target.bytes.fill(0xff, start / 8, (start + at) / 8);
  }
  for (; at < count; at++) if (!bits || isSet(bits, at)) setBit(target.bytes, start + at);
}

function appendBytes(target: GrowingBytes, bytes: Uint8Array): void {
  target.growTo(target.length + bytes.length);
  target.bytes.set(bytes, target.length - bytes.length);
}

function appendOffsets(target: GrowingBytes, start: number, offsets: Int32Array): void {
  target.growTo((start + offsets.length) * Int32Array.BYTES_PER_ELEMENT);
  const { words } = target;
  const base = start === 0 ? 0 : words[start]!;
  for (let at = 0; at < offsets.length; at++) words[start + at] = base + offsets[at]!;
}

function takeAll(source: GrowingBytes): Uint8Array {
  const all = source.used();
  source.clear();
  return all;
}

class ColumnBuilder {
  private length: number = 0;
  private nullCount: number = 0;
  private readonly validity: GrowingBytes = new GrowingBytes();
  private offsets: GrowingBytes | undefined;
  private data: GrowingBytes | undefined;
  private children: ColumnBuilder[] | undefined;

  constructor(private readonly type: SqlType) {}

  append({ length, nullCount, validity, offsets, data, children }: Column): void {
    if (nullCount > 0 && this.nullCount === 0) appendBits(this.validity, 0, this.length, undefined);
    this.nullCount += nullCount;
    if (this.nullCount > 0) appendBits(this.validity, this.length, length, validity);
    if (offsets) appendOffsets((this.offsets ??= new GrowingBytes()), this.length, offsets);
    if (data && this.type.id === 'BOOLEAN')
      appendBits((this.data ??= new GrowingBytes()), this.length, length, data);
    else if (data) appendBytes((this.data ??= new GrowingBytes()), data);
    this.children ??= children?.map((_, at) => new ColumnBuilder(childType(this.type, at)));
    this.children?.forEach((child, at) => child.append(children![at]!));
    this.length += length;
  }

  take(): Column {
    const { length, nullCount } = this;
    this.length = this.nullCount = 0;
    return {
      length,
      nullCount,
      validity: nullCount > 0 ? takeAll(this.validity) : undefined,
      offsets: this.offsets && viewAs(Int32Array, takeAll(this.offsets)),
      data: this.data && takeAll(this.data),
      children: this.children?.map((child) => child.take()),
    };
  }
}
