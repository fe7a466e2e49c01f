import { dataViewOf } from '../../column.js';
import { InvalidUploadError } from '../errors.js';
import { int64At } from '../integers.js';

const OFFSET_BYTES = 4;
/** A vtable opens with its own size and that of its table. */
const VTABLE_HEADER_BYTES = 4;
const NO_ITEMS = new DataView(new ArrayBuffer(0));

/**
 * A bounds-checked FlatBuffer table, for untrusted input. Fields are addressed by their position in the `.fbs` file.
 * apache-arrow's reader checks no bounds, trusts every count, and lacks list views and run-end encoding.
 */
export class FlatTable {
  private readonly vtable: number;
  private readonly vtableBytes: number;

  private constructor(
    private readonly view: DataView,
    private readonly position: number,
  ) {
    this.vtable = position - view.getInt32(checked(view, position, 4), true);
    this.vtableBytes = view.getUint16(checked(view, this.vtable, VTABLE_HEADER_BYTES), true);
    checked(view, this.vtable, this.vtableBytes);
  }

  static root(bytes: Uint8Array): FlatTable {
    const view = dataViewOf(bytes);
    return new FlatTable(view, follow(view, 0));
  }

  uint8(field: number): number {
    const position = this.locate(field, 1);
    return position === undefined ? 0 : this.view.getUint8(position);
  }

  int16(field: number, fallback: number = 0): number {
    const position = this.locate(field, 2);
    return position === undefined ? fallback : this.view.getInt16(position, true);
  }

  int32(field: number, fallback: number = 0): number {
    const position = this.locate(field, 4);
    return position === undefined ? fallback : this.view.getInt32(position, true);
  }

  int64(field: number): number {
    const position = this.locate(field, 8);
    return position === undefined ? 0 : int64At(this.view, position);
  }

  table(field: number): FlatTable | undefined {
    const position = this.locate(field, OFFSET_BYTES);
    return position === undefined ? undefined : new FlatTable(this.view, follow(this.view, position));
  }

  /** The items of a vector of numbers or structs. Empty when the field is absent. */
  vector(field: number, itemBytes: number): DataView {
    const position = this.locate(field, OFFSET_BYTES);
    if (position === undefined) return NO_ITEMS;
    const { view } = this;
    const start = follow(view, position);
    const bytes = view.getUint32(checked(view, start, 4), true) * itemBytes;
    return new DataView(view.buffer, view.byteOffset + checked(view, start + 4, bytes), bytes);
  }

  string(field: number): Buffer {
    const { buffer, byteOffset, byteLength } = this.vector(field, 1);
    return Buffer.from(buffer, byteOffset, byteLength);
  }

  /** A generator, so that the caller can stop at its limit. */
  *tables(field: number): Generator<FlatTable> {
    const items = this.vector(field, OFFSET_BYTES);
    const start = items.byteOffset - this.view.byteOffset;
    for (let at = 0; at < items.byteLength; at += OFFSET_BYTES)
      yield new FlatTable(this.view, follow(this.view, start + at));
  }

  private locate(field: number, bytes: number): number | undefined {
    const entry = VTABLE_HEADER_BYTES + field * 2;
    const offset = entry + 2 <= this.vtableBytes ? this.view.getUint16(this.vtable + entry, true) : 0;
    return offset === 0 ? undefined : checked(this.view, this.position + offset, bytes);
  }
}

function follow(view: DataView, position: number): number {
  return position + view.getUint32(checked(view, position, OFFSET_BYTES), true);
}

function checked(view: DataView, position: number, bytes: number): number {
  if (position >= 0 && position + bytes <= view.byteLength) return position;
  throw new InvalidUploadError("A message's metadata is cut short, or is not Arrow's.");
}
