import { isUtf8 } from 'node:buffer';
import { DomainError } from '#platform/common';

export type QueryId = string | number;

/** One message from a client. Only `type` and `queryId` have been validated. */
export interface ClientMessage {
  readonly type: string | undefined;
  /** SQLRooms sends one. Without it, the reply has Mosaic's shape and is sent in request order. */
  readonly queryId?: QueryId;
  readonly fields: Readonly<Record<string, unknown>>;
  /** What follows the header of a binary message. */
  readonly body?: Buffer;
  /** The JSON as it came. */
  readonly text: string;
  readonly bytes: number;
  /** The error to answer with, if it could not be read. */
  readonly error?: string;
}

export const INVALID_MESSAGE = 'invalid message';

const LENGTH_BYTES = 4;
const QUERY_ID_LENGTH_MAX = 1024;
/** The limit for a notification's payload, which every subscriber has to parse. */
const NESTING_MAX = 256;
/** Parsed, a value can take 20 times its bytes. No notification is large enough to have this many. */
export const VALUES_MAX: number = 2 ** 20;
const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = Buffer.from('"\\,[{');
const STRING_OR_PUNCTUATION = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]/g;

/** A binary message is the length of a JSON header, that header, and an Arrow stream. */
export function parseMessage(data: Buffer, isBinary: boolean): ClientMessage {
  const bytes = data.length;
  const end = !isBinary ? bytes : bytes >= LENGTH_BYTES ? LENGTH_BYTES + data.readUInt32BE(0) : Infinity;
  const json = isBinary ? data.subarray(LENGTH_BYTES, end) : data;
  const refused = (error: string): ClientMessage => ({
    type: undefined,
    fields: {},
    text: '',
    bytes,
    error: isBinary ? 'binary not supported' : error,
  });
  if (end > bytes || (isBinary && !isUtf8(json))) return refused(INVALID_MESSAGE);
  if (hasTooManyValues(json)) return refused(INVALID_MESSAGE);

  let text: string;
  let fields: unknown;
  try {
    fields = JSON.parse((text = json.toString()));
  } catch {
    return refused('invalid json');
  }
  if (typeof fields !== 'object' || fields === null || Array.isArray(fields)) return refused(INVALID_MESSAGE);
  const { type, queryId: given } = fields as Record<string, unknown>;
  // A larger number would lose digits, and be echoed as a different id.
  const isId =
    (typeof given === 'number' && Math.abs(given) <= Number.MAX_SAFE_INTEGER) ||
    (typeof given === 'string' && given.length <= QUERY_ID_LENGTH_MAX);
  if (!isId && given !== undefined && given !== null) return refused(INVALID_MESSAGE);

  const queryId = isId ? given : undefined;
  if (typeof type !== 'string' || isBinary !== (type === 'uploadArrow'))
    return { ...refused(INVALID_MESSAGE), queryId };
  return {
    type,
    queryId,
    fields: fields as ClientMessage['fields'],
    body: isBinary ? data.subarray(end) : undefined,
    text,
    bytes,
  };
}

/** A message may be as large as an upload, and JSON.parse cannot be stopped before it has filled the heap. */
function hasTooManyValues(json: Buffer): boolean {
  if (json.length <= VALUES_MAX) return false;
  for (let at = 0, count = 0, isInString = false; at < json.length; at++) {
    const byte = json[at];
    if (byte === BACKSLASH) at++;
    else if (byte === QUOTE) isInString = !isInString;
    else if (!isInString && (byte === COMMA || byte === BRACKET || byte === BRACE) && ++count > VALUES_MAX)
      return true;
  }
  return false;
}

/** A notification's payload as it was written, so that its numbers keep every digit. The text is valid JSON. */
export function payloadOf({ text }: ClientMessage): string {
  let [payload, depth, before, start] = ['null', 0, '', -1];
  for (const { 0: token, index } of text.matchAll(STRING_OR_PUNCTUATION)) {
    if (depth === 1 && token === ':') start = JSON.parse(before) === 'payload' ? index + 1 : -1;
    if (depth === 1 && start >= 0 && (token === ',' || token === '}')) payload = text.slice(start, index);
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    if (depth > NESTING_MAX)
      throw new DomainError('invalid_request', `The payload is nested more than ${NESTING_MAX} deep.`);
    before = token;
  }
  return payload;
}
