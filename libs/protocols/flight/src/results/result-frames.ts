import { batchMessage, joinBatches, schemaMessage } from '#engine/columnar';
import { untilAborted } from '#platform/common';
import { cacheHeader, type QueryResult } from '#query/pipeline';
import type { FlightCall } from '../wire/flight-call.js';
import { dataFrame, type Frame } from '../wire/frame.js';
import { resultSchema } from './schemas.js';

/** Each frame is valid until the next is asked for. */
export async function* batchFrames(result: QueryResult): AsyncGenerator<Frame> {
  for await (const batch of joinBatches(result.fields, result.batches()))
    yield dataFrame(batchMessage(result.fields, batch));
}

/** Streams a whole result to the call that asked for it. DuckDB makes each batch while the one before leaves. */
export async function sendResult(call: FlightCall, result: QueryResult): Promise<void> {
  call.sendHeaders(cacheHeader(result));
  await call.send(dataFrame(schemaMessage(resultSchema(result.fields))));
  for await (const frame of batchFrames(result)) await untilAborted(call.send(frame), result.signal);
}
