import protobuf from 'protobufjs/minimal.js';
import { type IpcMessage, writeBody } from '#engine/columnar';
import { type Frame, GRPC_PREFIX_BYTES, writePrefix } from '../grpc/frame.js';
import { DATA_BODY_FIELD, DATA_HEADER_FIELD } from './flight-messages.js';
import { DELIMITED } from './protobuf.js';

/** A FlightData message whose body is copied only once, from the batch's buffers into the bytes that are sent. */
export function dataFrame(ipc: IpcMessage): Frame {
  const head = protobuf.Writer.create()
    .uint32((DATA_HEADER_FIELD << 3) | DELIMITED)
    .bytes(ipc.metadata)
    .uint32((DATA_BODY_FIELD << 3) | DELIMITED)
    .uint32(ipc.bodyBytes)
    .finish();
  return {
    byteLength: GRPC_PREFIX_BYTES + head.length + ipc.bodyBytes,
    copy(target: Buffer, start: number): void {
      writePrefix(target, start, head.length + ipc.bodyBytes);
      target.set(head, start + GRPC_PREFIX_BYTES);
      writeBody(ipc, target, start + GRPC_PREFIX_BYTES + head.length);
    },
  };
}
