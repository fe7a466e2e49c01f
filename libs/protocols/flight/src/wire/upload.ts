import type { ArrowMessage } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { FlightData, type FlightDescriptor } from './flight-messages.js';

/** What a DoPut sends. */
export interface Upload {
  readonly descriptor: FlightDescriptor;
  readonly messages: AsyncGenerator<ArrowMessage>;
}

export async function readUpload(call: GrpcCall): Promise<Upload> {
  const first = await call.receive();
  const descriptor = first && FlightData.decode(first).flightDescriptor;
  if (!descriptor) throw new DomainError('invalid_request', 'An upload must open with its descriptor.');
  call.checkRequestSize(descriptor.cmd);
  return { descriptor, messages: arrowMessages(first, call) };
}

async function* arrowMessages(encoded: Buffer | undefined, call: GrpcCall): AsyncGenerator<ArrowMessage> {
  for (; encoded; encoded = await call.receive()) {
    const { dataHeader: metadata, dataBody: body } = FlightData.decode(encoded);
    // A message may carry only the descriptor, or the application's own metadata.
    if (metadata.length > 0 || body.length > 0)
      yield { metadata, body, release: () => call.releaseMessage(body) };
  }
}
