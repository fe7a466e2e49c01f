import { batchMessage, joinBatches, schemaMessage } from '#engine/columnar';
import { untilAborted } from '#platform/common';
import { asksForFresh, cacheHeader, type QueryResult } from '#query/pipeline';
import type { GrpcCall } from '../grpc/grpc-call.js';
import type { Frame } from '../grpc/frame.js';
import { dataFrame } from '../wire/data-frame.js';
import { resultSchema } from './schemas.js';

export function skipsCache(call: GrpcCall): boolean {
  return asksForFresh(call.header('cache-control'));
}

/** Each frame is valid until the next is asked for. */
export async function* batchFrames(result: QueryResult): AsyncGenerator<Frame> {
  for await (const batch of joinBatches(result.fields, result.batches()))
    yield dataFrame(batchMessage(result.fields, batch));
}

/** Streams a whole result to the call that asked for it. DuckDB computes each batch while the previous one is sent. */
export async function sendResult(call: GrpcCall, result: QueryResult): Promise<void> {
  call.sendHeaders(cacheHeader(result));
  await call.send(dataFrame(schemaMessage(resultSchema(result.fields))));
  for await (const frame of batchFrames(result)) await untilAborted(call.send(frame), result.signal);
}
