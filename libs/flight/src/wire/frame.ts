import protobuf from 'protobufjs/minimal.js';
import { type IpcMessage, writeBody } from '#columnar';
import { DATA_BODY_FIELD, DATA_HEADER_FIELD } from './flight-messages.js';
import { DELIMITED } from './protobuf.js';

/** A message on its way out. These two members are all that grpc-js uses of a Buffer. */
export interface Frame {
  readonly byteLength: number;
  copy(target: Uint8Array, start: number): unknown;
}

/** A FlightData message whose body is copied once, from the batch's buffers straight into gRPC's. */
export function dataFrame(ipc: IpcMessage): Frame {
  const head = protobuf.Writer.create()
    .uint32((DATA_HEADER_FIELD << 3) | DELIMITED)
    .bytes(ipc.metadata)
    .uint32((DATA_BODY_FIELD << 3) | DELIMITED)
    .uint32(ipc.bodyBytes)
    .finish();
  return {
    byteLength: head.length + ipc.bodyBytes,
    copy(target: Uint8Array, start: number): void {
      target.set(head, start);
      writeBody(ipc, target, start + head.length);
    },
  };
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
