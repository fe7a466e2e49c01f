import protobuf from 'protobufjs/minimal.js';
import { type IpcMessage, ReusedBuffer, writeBody } from '#engine/columnar';
import { DATA_BODY_FIELD, DATA_HEADER_FIELD } from './flight-messages.js';
import { DELIMITED } from './protobuf.js';

/** A flag for compression, and the length of the message that follows. */
export const GRPC_PREFIX_BYTES = 5;

/** A message on its way out. A Buffer is one. */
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

/** Puts one call's frames into gRPC's form, each in the memory of the one before, which must have left. */
export function frameSerializer(): (frame: Frame) => Buffer {
  const reused = new ReusedBuffer();
  return (frame) => {
    const bytes = reused.take(GRPC_PREFIX_BYTES + frame.byteLength);
    bytes[0] = 0;
    bytes.writeUInt32BE(frame.byteLength, 1);
    frame.copy(bytes, GRPC_PREFIX_BYTES);
    return bytes;
  };
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
