import { isUtf8 } from 'node:buffer';

export type SqlPrefix = 'q:' | 'x:';

export type Frame =
  | { readonly kind: SqlPrefix; readonly sql: string }
  | { readonly kind: 'AUTH'; readonly username?: string; readonly secret?: string }
  /** A malformed frame, answered with `error`. With `isFatal` the connection closes: the next frame cannot be found or trusted. */
  | { readonly kind: 'refused'; readonly input: string; readonly error: string; readonly isFatal?: true };

export const INVALID_INPUT = 'INVALID INPUT';

/** The limit for a frame's first line, which is a length or an AUTH command. */
const LINE_BYTES_MAX = 4096;
const CRLF = '\r\n';
const DOLLAR = 0x24;
const LENGTH_LINE = /^([^])(\d{1,20})$/;
const NEXT_FRAME = /^\r\n\$\d{1,20}\r\n/;
const NEXT_FRAME_BYTES_MAX = 25;
const NO_BYTES = Buffer.alloc(0);

/** A web page can make a browser send an HTTP request here, with frames in its body. */
const HTTP_REQUEST = /^[A-Z]+ \S+ HTTP\/\d/;

/** Finds Luna's frames in a stream of bytes, wherever the network splits or joins them. */
export class FrameReader {
  /** Bytes received and not yet made into a frame. */
  size: number = 0;
  /** Holds those bytes, with spare capacity. A list of tiny chunks would take many times their size in memory. */
  private store: Buffer = NO_BYTES;
  /** There is no frame until this many bytes are in. */
  private sizeNeeded: number = 1;
  /** How many bytes were in at the last search for the end of a frame with a wrong length. */
  private sizeSearched: number = 0;

  /** How many bytes the last timed-out frame lacked. If they arrive late they are dropped, so that it gets no second reply. */
  private missingSize: number = 0;

  push(bytes: Buffer): void {
    const isLateRemainder =
      bytes[0] !== DOLLAR &&
      bytes.toString('latin1', this.missingSize - CRLF.length, this.missingSize) === CRLF;
    if (isLateRemainder) bytes = bytes.subarray(this.missingSize);
    this.missingSize = 0;
    const size = this.size + bytes.length;
    if (this.size === 0) this.store = bytes;
    else {
      if (size > this.store.length) this.grow(size * 2);
      bytes.copy(this.store, this.size);
    }
    this.size = size;
  }

  next(payloadBytesMax: number): Frame | undefined {
    if (this.size < this.sizeNeeded) return undefined;
    const { bytes } = this;
    const lineEnd = bytes.subarray(0, LINE_BYTES_MAX).indexOf(CRLF);
    if (lineEnd < 0) return bytes.length < LINE_BYTES_MAX ? undefined : fatal('the first line is too long');

    const line = bytes.toString('utf8', 0, lineEnd);
    const payloadStart = lineEnd + CRLF.length;
    if (/^AUTH(\s|$)/i.test(line)) return this.take(payloadStart, loginOf(line));
    if (HTTP_REQUEST.test(line)) return fatal("this port speaks Luna's protocol, not HTTP");

    const [, marker, digits] = LENGTH_LINE.exec(line) ?? [];
    const length = Number(digits);
    if (marker === undefined || length === 0) {
      // What follows a wrong length belongs to the same request, which gets one reply.
      return line.startsWith('$')
        ? this.skipFrame(payloadStart, payloadStart + LINE_BYTES_MAX + payloadBytesMax)
        : this.invalid(payloadStart);
    }
    // Checked before the payload arrives, or a client could announce a huge one and make us hold it.
    if (length > payloadBytesMax)
      return fatal(`the request is larger than ${payloadBytesMax} bytes (--max-request-size)`);
    if (marker === '*' && bytes.toString('latin1', payloadStart, payloadStart + 1) === '$') {
      return fatal("this port speaks Luna's protocol, not that of Redis");
    }

    const payloadEnd = payloadStart + length;
    if (bytes.length < payloadEnd + CRLF.length) {
      if (marker === '$') this.sizeNeeded = payloadEnd + CRLF.length;
      return undefined;
    }
    if (bytes.toString('latin1', payloadEnd, payloadEnd + CRLF.length) !== CRLF) {
      return this.skipFrame(payloadEnd, payloadStart + LINE_BYTES_MAX + payloadBytesMax);
    }
    return this.take(payloadEnd + CRLF.length, command(marker, bytes.subarray(payloadStart, payloadEnd)));
  }

  /** Whether the buffered bytes look like a whole request, though one with a wrong length. */
  get looksFinished(): boolean {
    if (!this.endsWithLine) return false;
    const isOnlyLength =
      this.size < LINE_BYTES_MAX && /^\$0*[1-9]\d*\r\n$/.test(this.bytes.toString('latin1'));
    return !isOnlyLength;
  }

  /** Stops waiting for the rest of the buffered frame, and returns it as malformed. */
  flush(): Frame {
    this.missingSize = Math.max(this.sizeNeeded - this.size, 0);
    return this.looksFinished ? this.invalid(this.size) : fatal('the request was not finished');
  }

  private get bytes(): Buffer {
    return this.store.subarray(0, this.size);
  }

  private get endsWithLine(): boolean {
    return this.store.toString('latin1', this.size - CRLF.length, this.size) === CRLF;
  }

  /** Drops a frame whose length is wrong, up to where the next one seems to start. Each search resumes where the last ended. */
  private skipFrame(from: number, sizeMax: number): Frame | undefined {
    const bytes = this.bytes.subarray(0, sizeMax);
    const start = Math.max(from, this.sizeSearched - NEXT_FRAME_BYTES_MAX);
    for (let at = bytes.indexOf(CRLF, start); at >= 0; at = bytes.indexOf(CRLF, at + CRLF.length)) {
      const end = at + CRLF.length;
      if (bytes[end] === DOLLAR && NEXT_FRAME.test(bytes.toString('latin1', at, at + NEXT_FRAME_BYTES_MAX)))
        return this.invalid(end);
    }
    if (this.size >= sizeMax) return fatal('the request is longer than its stated length');
    // A chunk of a long request may end with CRLF by chance. If it really was the last, `looksFinished` catches it.
    const isInPieces = this.sizeSearched > LINE_BYTES_MAX;
    if (!isInPieces && this.size >= from + CRLF.length && this.endsWithLine) return this.invalid(this.size);
    this.sizeSearched = this.size;
    return undefined;
  }

  private invalid(end: number): Frame {
    return this.take(end, refused(this.bytes.toString('utf8', 0, end - CRLF.length), INVALID_INPUT));
  }

  private take(count: number, frame: Frame): Frame {
    this.size -= count;
    this.store = this.size > 0 ? this.store.subarray(count) : NO_BYTES;
    this.sizeNeeded = 1;
    this.sizeSearched = 0;
    return frame;
  }

  private grow(capacity: number): void {
    const larger = Buffer.allocUnsafe(capacity);
    this.bytes.copy(larger);
    this.store = larger;
  }
}

function command(marker: string, payload: Buffer): Frame {
  const prefix = payload.toString('utf8', 0, 2);
  const text = payload.toString('utf8', 2);
  const echo = LOGIN_INSIDE.test(prefix + text) ? prefix + text : text;
  if (marker !== '$') return refused(echo, `Unknown command [${marker}]`);
  if (prefix !== 'q:' && prefix !== 'x:') return refused(echo, `Unknown prefix [${prefix}]`);
  if (!isUtf8(payload)) return refused(text, `${INVALID_INPUT}: the SQL is not valid UTF-8`);
  return { kind: prefix, sql: text };
}

/** `AUTH <token>` or `AUTH <user> <password>`. A password is the rest of the line, spaces and all. */
function loginOf(line: string): Frame {
  const [, first, rest = ''] = /^AUTH\s+(\S+)\s?([^]*)$/i.exec(line) ?? [];
  return rest.trim() === ''
    ? { kind: 'AUTH', secret: first }
    : { kind: 'AUTH', username: first, secret: rest };
}

const LOGIN_INSIDE = /(^|\n)[ \t]*AUTH\b[^]*/i;

/** Luna echoes a misplaced AUTH line with its password. We cut the echo after the word AUTH. */
function refused(input: string, error: string): Frame {
  return { kind: 'refused', input: input.replace(LOGIN_INSIDE, '$1AUTH'), error };
}

function fatal(reason: string): Frame {
  return { kind: 'refused', input: '', error: `${INVALID_INPUT}: ${reason}`, isFatal: true };
}
