// Writes the FlatBuffer that describes a record batch from a fixed template, in which only the numbers vary.
// apache-arrow's builder takes longer than encoding a small result does.

const [VERSION_5, RECORD_BATCH] = [4, 3];

/** Byte offsets within the template. Each table follows its vtable, and each 64-bit integer is aligned. */
const MESSAGE = { vtable: 4, table: 16, version: 20, kind: 22, bodyBytes: 24, header: 32, end: 36 };
const BATCH = { vtable: 36, table: 48, nodes: 52, rowCount: 56, buffers: 64, end: 68 };

const HEAD = Buffer.alloc(BATCH.end);
pointTo(HEAD, 0, MESSAGE.table);
declareTable(MESSAGE, [MESSAGE.version, MESSAGE.kind, MESSAGE.header, MESSAGE.bodyBytes]);
HEAD.writeInt16LE(VERSION_5, MESSAGE.version);
HEAD.writeUInt8(RECORD_BATCH, MESSAGE.kind);
pointTo(HEAD, MESSAGE.header, BATCH.table);
declareTable(BATCH, [BATCH.rowCount, BATCH.nodes, BATCH.buffers]);
pointTo(HEAD, BATCH.nodes, BATCH.end);

/** `nodes` has each array's length and its count of nulls, and `regions` each buffer's offset and length. */
export function batchMetadata(
  rowCount: number,
  nodes: readonly number[],
  regions: readonly number[],
  bodyBytes: number,
): Uint8Array {
  const regionsStart = BATCH.end + 8 * nodes.length + 8;
  const bytes = Buffer.allocUnsafe(regionsStart + 4 + 8 * regions.length).fill(0);
  bytes.set(HEAD);
  writeLong(bytes, MESSAGE.bodyBytes, bodyBytes);
  writeLong(bytes, BATCH.rowCount, rowCount);
  writePairs(bytes, BATCH.end, nodes);
  pointTo(bytes, BATCH.buffers, regionsStart);
  writePairs(bytes, regionsStart, regions);
  return bytes;
}

function declareTable(
  { vtable, table, end }: Record<'vtable' | 'table' | 'end', number>,
  fields: readonly number[],
): void {
  const entries = [4 + 2 * fields.length, end - table, ...fields.map((field) => field - table)];
  for (const [at, entry] of entries.entries()) HEAD.writeUInt16LE(entry, vtable + 2 * at);
  HEAD.writeInt32LE(table - vtable, table);
}

function pointTo(bytes: Buffer, from: number, target: number): void {
  bytes.writeUInt32LE(target - from, from);
}

function writePairs(bytes: Buffer, start: number, values: readonly number[]): void {
  bytes.writeUInt32LE(values.length / 2, start);
  for (let at = 0; at < values.length; at++) writeLong(bytes, start + 4 + 8 * at, values[at]!);
}

function writeLong(bytes: Buffer, at: number, value: number): void {
  bytes.writeUInt32LE(value >>> 0, at);
  if (value >= 2 ** 32) bytes.writeUInt32LE(Math.floor(value / 2 ** 32), at + 4);
}
