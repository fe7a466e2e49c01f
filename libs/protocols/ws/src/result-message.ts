import {
  arrowEncoder,
  encodeAll,
  type Encoder,
  olderArrowEncoder,
  recordsEncoder,
  JsonEscaping,
} from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { QueryResult } from '#query/pipeline';
import type { ClientQuery } from '#query/session';
import type { QueryId } from './client-message.js';
import { MessageBuffer } from './message-buffer.js';
import type { WsConnection } from './ws-connection.js';
import type { WsRequest } from './ws-request.js';

type Format = 'arrow' | 'json';

interface Envelope {
  readonly format: Format;
  readonly queryId: QueryId | undefined;
  readonly warning: string | undefined;
}

/** A result that grows past this needs its socket's one permit for large results. */
const LARGE_BYTES = 8 * 2 ** 20;

/**
 * Runs the query and sends its result as one message, which is built whole before any of it is sent. A half-sent
 * message cannot be withdrawn and blocks all others, so a later failure could get no error reply.
 */
export async function replyToQuery(
  { session, largeResults }: WsConnection,
  request: WsRequest,
  query: ClientQuery,
  format: Format,
  bytesMax: number,
): Promise<void> {
  const { queryId } = request.message;
  const message = new MessageBuffer();
  let hasPermit = false;
  try {
    await session.run(query, async (result) => {
      if (queryId !== undefined && format === 'arrow' && result.kind === 'nothing') return result.drain();
      const encoder = encoderOf(result, { format, queryId, warning: request.tag.warning });
      for await (const piece of encodeAll(encoder, result.batches())) {
        const bytes = message.length + piece.length;
        if (!hasPermit && bytes > LARGE_BYTES) {
          await largeResults.acquire(result.signal);
          hasPermit = true;
        }
        if (bytes > bytesMax) throw tooLarge(bytesMax);
        message.add(piece);
      }
    });
    if (message.length > 0) await request.replyWithResult(message.fragments(), format === 'arrow');
    else request.replyDone();
  } finally {
    void message.release().then(() => hasPermit && largeResults.release());
  }
}

function tooLarge(bytesMax: number): DomainError {
  return new DomainError('too_large', `The result is larger than ${bytesMax} bytes (--ws-max-result-size).`);
}

/** Without an id, the reply is Mosaic's: the bare stream or array. */
function encoderOf({ fields, isCached }: QueryResult, { format, queryId, warning }: Envelope): Encoder {
  if (queryId === undefined) return format === 'arrow' ? arrowEncoder(fields) : recordsEncoder(fields);
  const header = JSON.stringify({ type: format, queryId, cache: isCached ? 'hit' : 'miss', warning });
  return format === 'arrow'
    ? afterHeader(header, olderArrowEncoder(fields))
    : insideString(header, recordsEncoder(fields, JsonEscaping.IN_STRING));
}

function afterHeader(header: string, encoder: Encoder): Encoder {
  // Spaces after the JSON put the stream on a multiple of eight, so that its reader need not copy it.
  const json = Buffer.from(header.padEnd(header.length + ((12 - (Buffer.byteLength(header) % 8)) % 8)));
  const length = Buffer.alloc(4);
  length.writeUInt32BE(json.length);
  return { ...encoder, begin: () => Buffer.concat([length, json, encoder.begin()]) };
}

/** SQLRooms' `data` is a string that holds the JSON. */
function insideString(header: string, encoder: Encoder): Encoder {
  return {
    ...encoder,
    begin: () => Buffer.concat([Buffer.from(`${header.slice(0, -1)},"data":"`), encoder.begin()]),
    end: () => Buffer.concat([encoder.end(), Buffer.from('"}')]),
  };
}
