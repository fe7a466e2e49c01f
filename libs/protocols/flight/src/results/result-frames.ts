import { batchMessage, type Encoder, joinBatches, schemaMessage, type SqlField } from '#engine/columnar';
import { untilAborted } from '#platform/common';
import { asksForFresh, cacheHeader, type QueryResult } from '#query/pipeline';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { type Frame, toBuffer } from '../grpc/frame.js';
import { dataFrame } from '../wire/data-frame.js';
import { resultSchema } from './schemas.js';

const NO_BYTES = new Uint8Array();

export function skipsCache(call: GrpcCall): boolean {
  return asksForFresh(call.header('cache-control'));
}

/** The schema and all batches as one frame, if the result is small. */
export function wholeResult(result: QueryResult): Buffer | undefined {
  return result.encoded('flight', framesEncoder);
}

/** Each frame is valid until the next is asked for. */
export async function* batchFrames(result: QueryResult): AsyncGenerator<Frame> {
  for await (const batch of joinBatches(result.fields, result.batches()))
    yield dataFrame(batchMessage(result.fields, batch));
}

/** Streams a whole result to the call that asked for it. DuckDB computes each batch while the previous one is sent. */
export async function sendResult(call: GrpcCall, result: QueryResult): Promise<void> {
  call.setHeaders(cacheHeader(result));
  const whole = wholeResult(result);
  if (whole) return call.sendLast(whole);
  await call.send(dataFrame(schemaMessage(resultSchema(result.fields))));
  for await (const frame of batchFrames(result)) await untilAborted(call.send(frame), result.signal);
}

/** gRPC's status marks the end of a result, or its failure, so neither has any bytes. */
function framesEncoder(fields: readonly SqlField[]): Encoder {
  return {
    begin: () => toBuffer(dataFrame(schemaMessage(resultSchema(fields)))),
    encode: (batch) => toBuffer(dataFrame(batchMessage(fields, batch))),
    end: () => NO_BYTES,
    breakOff: () => NO_BYTES,
  };
}
