// Messages that no Arrow library would write.
import { type DataType, Field, Schema } from 'apache-arrow';
import {
  BufferRegion,
  DictionaryBatch,
  FieldNode,
  Message,
  RecordBatch,
} from 'apache-arrow/ipc/metadata/message';
import type { ArrowMessage } from '#engine/columnar';

/** An array's length and its number of NULLs. */
type Node = readonly [number, number?];

export const NONE = new Uint8Array();
export const int32s = (...values: number[]) => Int32Array.from(values);

/** One type gives the column `v`. */
export function schemaOf(columns: DataType | Field[]): ArrowMessage {
  const fields = Array.isArray(columns) ? columns : [new Field('v', columns, true)];
  // Given its dictionaries, a Schema does not check their ids.
  return { metadata: Message.encode(Message.from(new Schema(fields, null, new Map()))), body: NONE };
}

/** It has as many rows as its first array. With `dictionary`, it holds that dictionary's values. */
export function batchOf(
  nodes: Node[],
  buffers: ArrayBufferView[],
  dictionary?: { id: number; isDelta?: boolean },
): ArrowMessage {
  const parts = buffers.map((part) => new Uint8Array(part.buffer, part.byteOffset, part.byteLength));
  let end = 0;
  const regions = parts.map(({ length }) => new BufferRegion((end += length) - length, length));
  const arrays = nodes.map(([length, nulls = 0]) => new FieldNode(length, nulls));
  const batch = new RecordBatch(nodes[0][0], arrays, regions, null);
  const header = dictionary ? new DictionaryBatch(batch, dictionary.id, dictionary.isDelta) : batch;
  return { metadata: Message.encode(Message.from(header, end)), body: Buffer.concat(parts) };
}

/** A schema of nested structs, in which all `width` children of each are one and the same table. */
export function sharedTables(depth: number, width: number): ArrowMessage {
  const bytes = Buffer.alloc(100 + depth * (20 + 4 * width) + 24);
  const write = (start: number, size: 2 | 4, ...values: number[]) =>
    values.forEach((value, at) => bytes.writeIntLE(value, start + at * size, size));
  const [messageVtable, schemaVtable, fieldVtable, emptyVtable, message, schema] = [4, 16, 24, 40, 44, 60];
  const emptyTable = bytes.length - 4;
  write(0, 4, message);
  write(messageVtable, 2, 10, 16, 4, 8, 12);
  write(schemaVtable, 2, 8, 8, 0, 4);
  write(fieldVtable, 2, 16, 16, 0, 0, 4, 8, 0, 12);
  write(emptyVtable, 2, 4, 4);
  write(message, 4, message - messageVtable, 4, 1, 4);
  write(schema, 4, schema - schemaVtable, 4, 1, 4);
  write(emptyTable, 4, emptyTable - emptyVtable);
  const structCode = 13;
  for (let level = 0, field = schema + 16; level <= depth; level++, field += 20 + 4 * width) {
    const count = level < depth ? width : 0;
    const children = Array.from({ length: count }, (_, at) => 4 * (width - at));
    write(field, 4, field - fieldVtable, structCode, emptyTable - field - 8, 4, count, ...children);
  }
  return { metadata: bytes, body: NONE };
}
