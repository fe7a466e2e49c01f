import { encodeAll } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { Cursor } from '#query/pipeline';
import type { ClientQuery } from '#query/session';
import { MessageBuffer } from './message-buffer.js';
import {
  type Encoding,
  type Envelope,
  envelopeOf,
  type Format,
  MOSAIC_ENCODINGS,
  SQLROOMS_ENCODINGS,
} from './result-encoding.js';
import type { WsConnection } from './ws-connection.js';
import type { WsRequest } from './ws-request.js';

/** A result that grows past this needs its socket's one permit for large results. */
const LARGE_BYTES = 8 * 2 ** 20;

interface ReplyShape {
  readonly isBinary: boolean;
  readonly encoding: Encoding;
  readonly envelope: Envelope | undefined;
  readonly bytesMax: number;
}

/** Runs the query and sends its result as one message. A small result is written before its cursor is closed. */
export async function replyToQuery(
  connection: WsConnection,
  request: WsRequest,
  query: ClientQuery,
  format: Format,
  bytesMax: number,
): Promise<void> {
  const { queryId } = request.message;
  const isBinary = format === 'arrow';
  const encoding = (queryId === undefined ? MOSAIC_ENCODINGS : SQLROOMS_ENCODINGS)[format];
  const cursor = await connection.session.open(query);
  let sending: Promise<void> | undefined;
  try {
    if (queryId !== undefined && isBinary && cursor.kind === 'nothing') {
      await cursor.drain();
      request.replyDone();
    } else {
      const cache = cursor.isCached ? 'hit' : 'miss';
      const envelope =
        queryId === undefined
          ? undefined
          : envelopeOf(format, { type: format, queryId, cache, warning: request.tag.warning });
      const rows = cursor.encoded(encoding.name, encoding.makeEncoder);
      if (rows) {
        const message = envelope ? Buffer.concat([envelope.before, rows, envelope.after]) : rows;
        requireWithin(bytesMax, message.length);
        sending = request.replyWithResult([message], isBinary);
      } else {
        await replyWithLarge(connection, request, cursor, { isBinary, encoding, envelope, bytesMax });
      }
    }
  } catch (error) {
    throw await cursor.fail(error);
  }
  await Promise.all([cursor.close(), sending]);
}

/**
 * The message is built whole before any of it is sent. A half-sent message cannot be withdrawn and blocks all others,
 * so a later failure could get no error reply.
 */
async function replyWithLarge(
  { largeResults }: WsConnection,
  request: WsRequest,
  cursor: Cursor,
  { isBinary, encoding, envelope, bytesMax }: ReplyShape,
): Promise<void> {
  const message = new MessageBuffer();
  let hasPermit = false;
  try {
    if (envelope) message.add(envelope.before);
    for await (const piece of encodeAll(encoding.makeEncoder(cursor.fields), cursor.batches())) {
      const bytes = message.length + piece.length + (envelope?.after.length ?? 0);
      if (!hasPermit && bytes > LARGE_BYTES) {
        await largeResults.acquire(cursor.signal);
        hasPermit = true;
      }
      requireWithin(bytesMax, bytes);
      message.add(piece);
    }
    if (envelope) message.add(envelope.after);
    // The query's connection and admission slot must not wait for a slow reader.
    await cursor.close();
    await request.replyWithResult(message.fragments(), isBinary);
  } finally {
    void message.release().then(() => hasPermit && largeResults.release());
  }
}

function requireWithin(bytesMax: number, bytes: number): void {
  if (bytes > bytesMax)
    throw new DomainError('too_large', `The result is larger than ${bytesMax} bytes (--ws-max-result-size).`);
}
