import {
  arrowEncoder,
  encodeAll,
  type Encoder,
  olderArrowEncoder,
  recordsEncoder,
  Spelling,
} from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { QueryResult } from '#query/pipeline';
import type { Fragments } from './fragments.js';
import type { QueryId } from './request.js';

export type Format = 'arrow' | 'json';

interface Envelope {
  readonly format: Format;
  readonly queryId: QueryId | undefined;
  readonly warning: string | undefined;
}

/** Past this, a result waits for its socket's turn for large ones. */
const LARGE_BYTES = 8 * 2 ** 20;

/**
 * Builds a reply whole before any of it is sent. A message cannot be taken back, and one that is half sent
 * blocks all others, so only this way can a failure still get its error.
 */
export async function buildMessage(
  message: Fragments,
  result: QueryResult,
  envelope: Envelope,
  bytesMax: number,
  onLarge: () => Promise<void>,
): Promise<void> {
  for await (const piece of encodeAll(encoderOf(result, envelope), result.batches())) {
    const bytes = message.length + piece.length;
    if (message.length <= LARGE_BYTES && bytes > LARGE_BYTES) await onLarge();
    if (bytes > bytesMax) {
      throw new DomainError(
        'too_large',
        `The result is larger than ${bytesMax} bytes (--ws-max-result-size).`,
      );
    }
    message.add(piece);
  }
}

/** Without an id, the reply is Mosaic's: the bare stream or array. */
function encoderOf({ fields, isCached }: QueryResult, { format, queryId, warning }: Envelope): Encoder {
  if (queryId === undefined) return format === 'arrow' ? arrowEncoder(fields) : recordsEncoder(fields);
  const header = JSON.stringify({ type: format, queryId, cache: isCached ? 'hit' : 'miss', warning });
  return format === 'arrow'
    ? afterHeader(header, olderArrowEncoder(fields))
    : insideString(header, recordsEncoder(fields, Spelling.IN_STRING));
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
