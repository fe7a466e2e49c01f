/** gRPC's message prefix: a flag for compression, and the length of the message that follows. */
export const GRPC_PREFIX_BYTES = 5;

/** One or more outgoing gRPC messages, each with its prefix. A Buffer is a frame, and must not change afterwards. */
export interface Frame {
  readonly byteLength: number;
  copy(target: Buffer, start: number): unknown;
}

export function writePrefix(target: Buffer, start: number, messageBytes: number): void {
  target[start] = 0;
  target.writeUInt32BE(messageBytes, start + 1);
}

export function messageFrame(message: Uint8Array): Buffer {
  const frame = Buffer.allocUnsafe(GRPC_PREFIX_BYTES + message.length);
  writePrefix(frame, 0, message.length);
  frame.set(message, GRPC_PREFIX_BYTES);
  return frame;
}

/** The frame's bytes, which stay valid after its source has reused its memory. */
export function toBuffer(frame: Frame): Buffer {
  if (Buffer.isBuffer(frame)) return frame;
  const bytes = Buffer.allocUnsafe(frame.byteLength);
  frame.copy(bytes, 0);
  return bytes;
}
