import { isUtf8 } from 'node:buffer';
import { parse as parseLossless, stringify } from 'lossless-json';

export type QueryId = string | number;

/** One message from a client. Its members are not checked yet, but for these. */
export interface Request {
  readonly type: string | undefined;
  /** SQLRooms sends one. Without it, a reply has Mosaic's shape and waits for its turn. */
  readonly queryId?: QueryId;
  readonly fields: Readonly<Record<string, unknown>>;
  /** What follows the header of a binary message. */
  readonly body?: Buffer;
  /** The JSON as it came. */
  readonly text: string;
  readonly bytes: number;
  /** The error to answer with, if it could not be read. */
  readonly fault?: string;
}

export const INVALID_MESSAGE = 'invalid message';

const LENGTH_BYTES = 4;
const QUERY_ID_LENGTH_MAX = 1024;

/** A binary message is the length of a JSON header, that header, and an Arrow stream. */
export function readRequest(data: Buffer, isBinary: boolean): Request {
  const bytes = data.length;
  const end = !isBinary ? bytes : bytes >= LENGTH_BYTES ? LENGTH_BYTES + data.readUInt32BE(0) : Infinity;
  const json = data.subarray(isBinary ? LENGTH_BYTES : 0, end);
  const refused = (fault: string): Request => ({
    type: undefined,
    fields: {},
    text: '',
    bytes,
    fault: isBinary ? 'binary not supported' : fault,
  });
  if (end > bytes || (isBinary && !isUtf8(json))) return refused(INVALID_MESSAGE);

  let [text, fields]: [string, unknown] = ['', undefined];
  try {
    fields = JSON.parse((text = json.toString()));
  } catch {
    return refused('invalid json');
  }
  if (typeof fields !== 'object' || fields === null || Array.isArray(fields)) return refused(INVALID_MESSAGE);
  const { type, queryId: given } = fields as Record<string, unknown>;
  const isId =
    typeof given === 'number' || (typeof given === 'string' && given.length <= QUERY_ID_LENGTH_MAX);
  if (!isId && given !== undefined && given !== null) return refused(INVALID_MESSAGE);

  const queryId = isId ? given : undefined;
  if (typeof type !== 'string' || isBinary !== (type === 'uploadArrow'))
    return { ...refused(INVALID_MESSAGE), queryId };
  return {
    type,
    queryId,
    fields: fields as Request['fields'],
    body: isBinary ? data.subarray(end) : undefined,
    text,
    bytes,
  };
}

/** A notification's payload as JSON, with every digit of its numbers. Nothing, if it is nested too deep. */
export function payloadOf({ text }: Request): string | undefined {
  try {
    const { payload } = parseLossless(text, null, { onDuplicateKey: ({ newValue }) => newValue }) as {
      payload?: unknown;
    };
    return stringify(payload ?? null);
  } catch {
    return undefined;
  }
}
