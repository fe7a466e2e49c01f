// The few messages of Postgres's protocol that the relay reads or writes itself.

const HEADER_BYTES = 5;

/** One or more complete messages. A scan has one message per row, so a batch is split only on demand. */
export interface Batch {
  readonly bytes: Buffer;
  readonly last: Buffer;
}

/** Splits a byte stream at message boundaries. */
export class MessageReader {
  private pieces: Buffer[] = [];
  private size: number = 0;
  private needed: number = HEADER_BYTES;

  /** Pass 0 for a client's stream: its start-up message has no type byte. */
  constructor(private typeBytes: 0 | 1) {}

  read(piece: Buffer): Batch | undefined {
    this.pieces.push(piece);
    if ((this.size += piece.length) < this.needed) return undefined;
    const bytes = this.pieces.length === 1 ? piece : Buffer.concat(this.pieces);
    let [lastStart, end] = [0, 0];
    while (end + (this.needed = sizeAt(bytes, end, this.typeBytes)) <= bytes.length) {
      lastStart = end;
      end += this.needed;
      this.typeBytes = 1;
    }
    [this.pieces, this.size] = [end < bytes.length ? [bytes.subarray(end)] : [], bytes.length - end];
    return end === 0 ? undefined : { bytes: bytes.subarray(0, end), last: bytes.subarray(lastStart, end) };
  }
}

/** The size of the message at `start`, or the minimum size if its header is incomplete. */
function sizeAt(bytes: Buffer, start: number, typeBytes: 0 | 1): number {
  if (bytes.length < start + HEADER_BYTES) return HEADER_BYTES;
  return Math.max(HEADER_BYTES, typeBytes + bytes.readUInt32BE(start + typeBytes));
}

export function messagesOf({ bytes }: Batch): Buffer[] {
  const messages: Buffer[] = [];
  for (let start = 0; start < bytes.length; start += messages.at(-1)!.length)
    messages.push(bytes.subarray(start, start + sizeAt(bytes, start, 1)));
  return messages;
}

export function typeOf(message: Buffer): string {
  return String.fromCharCode(message[0]!);
}

/** The first bytes of a simple query's SQL. Empty for any other message. */
export function sqlStart(message: Buffer, bytes: number): string {
  return typeOf(message) === 'Q' ? message.toString('utf8', HEADER_BYTES, HEADER_BYTES + bytes) : '';
}

/** The SQL of a simple query. */
export function sqlOf(query: Buffer): string {
  return query.toString('utf8', HEADER_BYTES, query.length - 1);
}

/** The value in a DataRow with one column. */
export function valueOf(row: Buffer): string {
  return row.toString('utf8', HEADER_BYTES + 6);
}

export function isSuccess(answer: readonly Buffer[] | undefined): boolean {
  return answer?.every((part) => typeOf(part) !== 'E') ?? false;
}

export function isErrorOf(state: string, message: Buffer): boolean {
  return typeOf(message) === 'E' && message.includes(`\0C${state}\0`);
}

export function query(sql: string): Buffer {
  return message('Q', `${sql}\0`);
}

/** AuthenticationOk, the server's parameters, and ReadyForQuery. */
export function loginReply(parameters: ReadonlyMap<string, string>): Buffer {
  const settings = [...parameters].map(([name, value]) => message('S', `${name}\0${value}\0`));
  return Buffer.concat([message('R', '\0\0\0\0'), ...settings, message('Z', 'I')]);
}

export function committed(): Buffer {
  return Buffer.concat([message('C', 'COMMIT\0'), message('Z', 'I')]);
}

export function fatalError(state: string, text: string): Buffer {
  return message('E', `SFATAL\0C${state}\0M${text}\0\0`);
}

function message(type: string, body: string): Buffer {
  const bytes = Buffer.from(`${type}\0\0\0\0${body}`);
  bytes.writeUInt32BE(bytes.length - 1, 1);
  return bytes;
}
