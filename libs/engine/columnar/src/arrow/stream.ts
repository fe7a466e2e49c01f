import type { Schema } from 'apache-arrow';
import type { Encoder } from '../encoder.js';
import { ReusedBuffer } from '../reused-buffer.js';
import type { SqlField } from '../sql-type.js';
import { memoizeByFields } from '../memoize-by-fields.js';
import { batchMessage, type IpcMessage, padded, schemaMessage, writeBody } from './messages.js';
import { toArrowSchema } from './schema.js';

const PREFIX_BYTES = 8;
const CONTINUATION = 0xffff_ffff;

/** Frames a message for an IPC stream: the continuation marker, the metadata's length, the metadata and the body. */
export function encapsulate(message: IpcMessage, reused?: ReusedBuffer): Buffer {
  const bodyStart = PREFIX_BYTES + padded(message.metadata.length);
  const size = bodyStart + message.bodyBytes;
  const bytes = (reused ? reused.take(size) : Buffer.allocUnsafe(size)).fill(0, 0, bodyStart);
  bytes.writeUInt32LE(CONTINUATION, 0);
  bytes.writeUInt32LE(bodyStart - PREFIX_BYTES, 4);
  bytes.set(message.metadata, PREFIX_BYTES);
  writeBody(message, bytes, bodyStart);
  return bytes;
}

const messageOf = (metadata: Uint8Array): Buffer => encapsulate({ metadata, buffers: [], bodyBytes: 0 });

const END_OF_STREAM = messageOf(new Uint8Array());
const schemaOf = memoizeByFields(toArrowSchema);

export function arrowEncoder(fields: readonly SqlField[], schema: Schema = schemaOf(fields)): Encoder {
  const reused = new ReusedBuffer();
  return {
    begin: () => encapsulate(schemaMessage(schema)),
    encode: (batch) => encapsulate(batchMessage(fields, batch), reused),
    end: () => END_OF_STREAM,
    // Readers treat EOF between two messages as a normal end, so send a truncated message.
    breakOff: (reason) => messageOf(Buffer.from(`INCOMPLETE RESULT: ${reason} `)).subarray(0, -1),
  };
}
