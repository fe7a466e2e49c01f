import { Schema } from 'apache-arrow';
import { arrowEncoder, encodeAll, type Encoder, toArrowField } from '#engine/columnar';
import { peek, type RequestTag } from '#platform/common';
import type { QueryResult } from '#query/pipeline';
import type { ClientQuery, ClientSession } from '#query/session';
import type { SqlPrefix } from './frame-reader.js';
import type { ReplyWriter } from './reply-writer.js';
import { metadataOf } from './status-table.js';

type SqlCommand = (session: ClientSession, query: ClientQuery, replies: ReplyWriter) => Promise<void>;

/** The commands that run SQL, by their prefix. Each sends its own reply, unless it throws. */
export const SQL_COMMANDS: Readonly<Record<SqlPrefix, SqlCommand>> = {
  async 'q:'(session, query, replies) {
    const hadRows = await session.run(query, (result) => sendRows(result, query.tag, replies));
    if (!hadRows) await replies.status(query.sql, 'EMPTY', ifWarning(query.tag));
  },

  async 'x:'(session, query, replies) {
    await session.run(query, (result) => result.drain());
    await replies.status(query.sql, 'OK', ifWarning(query.tag));
  },
};

/** Returns false, and sends nothing, if the result has no rows. */
async function sendRows(result: QueryResult, tag: RequestTag, replies: ReplyWriter): Promise<boolean> {
  // A warning goes into the schema, and so cannot be part of bytes that the cache keeps.
  const whole = tag.warning === undefined ? result.encoded('resp', arrowEncoder) : undefined;
  if (whole) {
    if (result.countRows() > 0) await replies.write(whole, result.signal);
    return result.countRows() > 0;
  }
  const { first, all } = await peek(result.batches());
  if (first) await replies.stream(encodeAll(encoderOf(result, ifWarning(tag)), all), result.signal);
  return first !== undefined;
}

/** A successful reply carries its tag only with a warning. Without one it matches Luna's byte for byte. */
function ifWarning(tag: RequestTag): RequestTag | undefined {
  return tag.warning === undefined ? undefined : tag;
}

function encoderOf({ fields }: QueryResult, tag: RequestTag | undefined): Encoder {
  if (!tag) return arrowEncoder(fields);
  const arrowFields = fields.map((field) => toArrowField(field));
  return arrowEncoder(fields, new Schema(arrowFields, metadataOf(tag)));
}
