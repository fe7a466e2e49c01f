import type { Schema } from 'apache-arrow';
import { Message } from 'apache-arrow/ipc/metadata/message';
import { type Batch, type Column, viewAs } from '../column.js';
import { childType, type SqlField, type SqlType, UnsupportedValueError } from '../sql-type.js';
import { batchMetadata } from './batch-metadata.js';

/** An IPC message before its framing, which differs between a stream and Flight. */
export interface IpcMessage {
  readonly metadata: Uint8Array;
  readonly buffers: readonly Uint8Array[];
  /** With each buffer padded. */
  readonly bodyBytes: number;
}

const EMPTY = new Uint8Array();
const encodedSchemas = new WeakMap<Schema, Uint8Array>();

/** IPC aligns every part to eight bytes. */
export function padded(bytes: number): number {
  return Math.ceil(bytes / 8) * 8;
}

export function schemaMessage(schema: Schema): IpcMessage {
  if (!encodedSchemas.has(schema)) encodedSchemas.set(schema, Message.encode(Message.from(schema)));
  return { metadata: encodedSchemas.get(schema)!, buffers: [], bodyBytes: 0 };
}

export function batchMessage(fields: readonly SqlField[], batch: Batch): IpcMessage {
  const nodes: number[] = [];
  const buffers: Uint8Array[] = [];
  for (const [at, { type }] of fields.entries()) flatten(type, batch.columns[at]!, nodes, buffers);

  let bodyBytes = 0;
  const regions: number[] = [];
  for (const { length } of buffers) {
    regions.push(bodyBytes, length);
    bodyBytes += padded(length);
  }
  return { metadata: batchMetadata(batch.rowCount, nodes, regions, bodyBytes), buffers, bodyBytes };
}

/** Copies the body to `target`. Padding is zeroed, so `target` may be uninitialised memory. */
export function writeBody({ buffers }: IpcMessage, target: Uint8Array, start: number): void {
  let position = start;
  for (const buffer of buffers) {
    target.set(buffer, position);
    const end = position + padded(buffer.length);
    for (position += buffer.length; position < end; position++) target[position] = 0;
  }
}

function flatten(type: SqlType, column: Column, nodes: number[], buffers: Uint8Array[]): void {
  // A union has no validity in Arrow: its NULL rows point at a NULL of the first member.
  nodes.push(column.length, type.id === 'UNION' ? 0 : column.nullCount);
  if (type.id === 'NULL') return;
  if (type.id !== 'UNION') buffers.push(column.validity ?? EMPTY);
  if (column.offsets) buffers.push(viewAs(Uint8Array, column.offsets));
  if (column.data) buffers.push(type.id === 'INTERVAL' ? toNanoseconds(column.data) : column.data);
  for (const [at, child] of column.children?.entries() ?? [])
    flatten(childType(type, at), child, nodes, buffers);
}

function toNanoseconds(intervals: Uint8Array): Uint8Array {
  const halves = viewAs(BigInt64Array, intervals).slice();
  for (let at = 1; at < halves.length; at += 2) {
    const nanos = halves[at]! * 1000n;
    if (BigInt.asIntN(64, nanos) !== nanos) {
      throw new UnsupportedValueError(
        'Arrow cannot hold an INTERVAL whose hours come to more than 292 years. Cast it to VARCHAR.',
      );
    }
    halves[at] = nanos;
  }
  return viewAs(Uint8Array, halves);
}
