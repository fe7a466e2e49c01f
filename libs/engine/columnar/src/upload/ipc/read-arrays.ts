import { bitmapBytes } from '../../column.js';
import { UnsupportedValueError } from '../../sql-type.js';
import type { ArrowField, ArrowType, ArrowTypeOf } from '../arrow-type.js';
import { check, inColumn, formatCount } from '../errors.js';
import { int64At, integerAt } from '../integers.js';
import { ARRAY_LENGTH_MAX } from '../limits.js';
import type { FlatTable } from './flat-table.js';

/**
 * An array whose buffers and children are long enough for its `length`. The offsets and indices in them are
 * checked as each is followed, which spreads that work over many turns of the event loop.
 */
export interface ArrowArray {
  readonly type: ArrowType;
  readonly length: number;
  /** Absent when the array declares no NULL. */
  readonly validity: DataView | undefined;
  /** The buffers after the validity bitmap, in Arrow's order. They are DataViews because the body may be unaligned. */
  readonly buffers: readonly DataView[];
  readonly children: readonly ArrowArray[];
}

export interface Arrays {
  readonly rowCount: number;
  readonly columns: readonly ArrowArray[];
}

export const VIEW_BYTES = 16;

const BATCH = { length: 0, nodes: 1, buffers: 2, compression: 3, variadicCounts: 4 };
const CODECS = ['LZ4', 'ZSTD'];
const TOO_LONG = `A batch or an array must have between 0 and ${formatCount(ARRAY_LENGTH_MAX)} values.`;

/** `unionsHaveValidity` is true before version 5 of the IPC format. */
export function readArrays(
  batch: FlatTable,
  body: Uint8Array,
  fields: readonly ArrowField[],
  unionsHaveValidity: boolean,
): Arrays {
  const compression = batch.table(BATCH.compression);
  if (compression) {
    const codec = CODECS[compression.uint8(0)] ?? 'an unknown codec';
    throw new UnsupportedValueError(
      `The upload is compressed with ${codec}. Send it without IPC compression.`,
    );
  }
  const rowCount = checkedLength(batch.int64(BATCH.length));
  const reader = new ArrayReader(batch, body, unionsHaveValidity);
  const columns = fields.map(({ name, type }) =>
    inColumn(name, () => {
      const column = reader.read(type);
      check(column.length === rowCount, `It has ${column.length} values in a batch of ${rowCount} rows.`);
      return column;
    }),
  );
  check(reader.isAtEnd, 'A batch has more arrays or buffers than its schema.');
  return { rowCount, columns };
}

function checkedLength(length: number): number {
  check(length >= 0 && length <= ARRAY_LENGTH_MAX, TOO_LONG);
  return length;
}

/** A vector of 64-bit numbers, or of structs of them, read from front to back. */
class Numbers {
  private position: number = 0;

  constructor(private readonly view: DataView) {}

  get isAtEnd(): boolean {
    return this.position === this.view.byteLength;
  }

  next(): number {
    check(!this.isAtEnd, 'A batch has fewer arrays or buffers than its schema.');
    this.position += 8;
    return int64At(this.view, this.position - 8);
  }
}

class ArrayReader {
  private readonly nodes: Numbers;
  private readonly regions: Numbers;
  private readonly variadicCounts: Numbers;
  private claimedBytes: number = 0;

  constructor(
    batch: FlatTable,
    private readonly body: Uint8Array,
    private readonly unionsHaveValidity: boolean,
  ) {
    this.nodes = new Numbers(batch.vector(BATCH.nodes, 16));
    this.regions = new Numbers(batch.vector(BATCH.buffers, 16));
    this.variadicCounts = new Numbers(batch.vector(BATCH.variadicCounts, 8));
  }

  get isAtEnd(): boolean {
    return this.nodes.isAtEnd && this.regions.isAtEnd;
  }

  read(type: ArrowType, lengthMin: number = 0): ArrowArray {
    const length = checkedLength(this.nodes.next());
    const hasNulls = this.nodes.next() !== 0;
    check(length >= lengthMin, `A child array has ${length} values, and its parent needs ${lengthMin}.`);
    const bits = this.hasValidity(type) ? this.buffer(hasNulls ? bitmapBytes(length) : 0) : undefined;
    const buffers = this.readBuffers(type, length);
    const children = this.readChildren(type, length);
    return { type, length, validity: hasNulls ? bits : undefined, buffers, children };
  }

  private hasValidity({ id }: ArrowType): boolean {
    return id === 'union' ? this.unionsHaveValidity : id !== 'null' && id !== 'runEnd';
  }

  private readBuffers(type: ArrowType, length: number): DataView[] {
    // An empty array may leave out even its first offset.
    const offsetCount = length === 0 ? 0 : length + 1;
    switch (type.id) {
      case 'null':
      case 'struct':
      case 'fixedList':
      case 'runEnd':
        return [];
      case 'bool':
        return [this.buffer(bitmapBytes(length))];
      case 'string':
        return [this.buffer(offsetCount * type.offsetBytes), this.buffer(0)];
      case 'stringView': {
        const buffers = [this.buffer(length * VIEW_BYTES)];
        for (let left = this.variadicCounts.next(); left > 0; left--) buffers.push(this.buffer(0));
        return buffers;
      }
      case 'list':
        return [this.buffer(offsetCount * type.offsetBytes)];
      case 'map':
        return [this.buffer(offsetCount * 4)];
      case 'listView':
        return [this.buffer(length * type.offsetBytes), this.buffer(length * type.offsetBytes)];
      case 'union':
        return type.isDense ? [this.buffer(length), this.buffer(length * 4)] : [this.buffer(length)];
      case 'dictionary':
        return [this.buffer(length * type.index.bytes)];
      default:
        return [this.buffer(length * type.bytes)];
    }
  }

  private readChildren(type: ArrowType, length: number): ArrowArray[] {
    switch (type.id) {
      case 'list':
      case 'listView':
        return [this.read(type.item)];
      case 'fixedList':
        return [this.read(type.item, length * type.size)];
      case 'map': {
        const fields = [type.key, type.value].map((part) => ({ name: '', type: part }));
        return [this.read({ id: 'struct', fields })];
      }
      case 'struct':
        return type.fields.map((field) => this.read(field.type, length));
      case 'union':
        return type.fields.map((field) => this.read(field.type, type.isDense ? 0 : length));
      case 'runEnd':
        return this.readRuns(type, length);
      default:
        return [];
    }
  }

  /** Validates all run ends up front, since a binary search would not notice that they are unordered. */
  private readRuns(type: ArrowTypeOf<'runEnd'>, length: number): ArrowArray[] {
    const ends = this.read(type.end);
    const data = ends.buffers[0]!;
    let previous = 0;
    for (let run = 0; run < ends.length; run++) {
      const end = integerAt(data, run, type.end);
      check(end > previous, 'Its run ends do not ascend.');
      previous = end;
    }
    check(!ends.validity && previous >= length, 'Its runs do not cover its rows.');
    return [ends, this.read(type.value, ends.length)];
  }

  private buffer(bytesMin: number): DataView {
    const { body } = this;
    const offset = this.regions.next();
    const bytes = this.regions.next();
    check(offset >= 0 && bytes >= 0 && offset + bytes <= body.length, 'A buffer lies outside the body.');
    check(bytes >= bytesMin, 'A buffer is too short for the values it should hold.');
    // Overlapping buffers would let a small message multiply the work of validating it.
    check((this.claimedBytes += bytes) <= body.length, 'The buffers of a batch overlap.');
    return new DataView(body.buffer, body.byteOffset + offset, bytes);
  }
}
