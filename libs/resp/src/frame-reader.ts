import { isUtf8 } from 'node:buffer';

export type Frame =
  | { readonly kind: 'q:' | 'x:'; readonly sql: string }
  | { readonly kind: 'AUTH'; readonly username?: string; readonly secret?: string }
  /** Gets `error` for an answer. When `isFatal`, the next frame cannot be found or must not be trusted. */
  | { readonly kind: 'refused'; readonly input: string; readonly error: string; readonly isFatal?: true };

export const INVALID_INPUT = 'INVALID INPUT';

/** A length line or a login. */
const LINE_BYTES_MAX = 4096;
const CRLF = '\r\n';
const DOLLAR = 0x24;
const LENGTH_LINE = /^([^])(\d{1,20})$/;
const NEXT_FRAME = /\r\n(?=\$\d+\r\n)|\r\n$/;

/** A web page can make a browser send an HTTP request here, with frames in its body. */
const HTTP_REQUEST = /^[A-Z]+ \S+ HTTP\/\d/;

/** Finds Luna's frames in a stream of bytes, wherever the network splits or joins them. */
export class FrameReader {
  /** Bytes received and not yet made into a frame. */
  size: number = 0;
  private parts: Buffer[] = [];
  /** Parts are joined only when this many bytes are in, or a large frame would be copied over and over. */
  private sizeNeeded: number = 1;

  /** What a frame that we gave up on still lacked. Should that come after all, it gets no second reply. */
  private sizeOwed: number = 0;

  push(bytes: Buffer): void {
    const isOwed =
      bytes[0] !== DOLLAR && bytes.toString('latin1', this.sizeOwed - CRLF.length, this.sizeOwed) === CRLF;
    if (isOwed) bytes = bytes.subarray(this.sizeOwed);
    this.sizeOwed = 0;
    this.parts.push(bytes);
    this.size += bytes.length;
  }

  next(payloadBytesMax: number): Frame | undefined {
    if (this.size < this.sizeNeeded) return undefined;
    const bytes = this.joined();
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

  /** Whether the bytes in hand look like a whole request, though one with a wrong length. */
  get looksFinished(): boolean {
    const tail = Buffer.concat(this.parts.slice(-2).map((part) => part.subarray(-2))).subarray(-2);
    if (tail.toString('latin1') !== CRLF) return false;
    const isOnlyLength =
      this.size < LINE_BYTES_MAX && /^\$0*[1-9]\d*\r\n$/.test(this.joined().toString('latin1'));
    return !isOnlyLength;
  }

  /** Gives up on the rest of the frame in hand. */
  flush(): Frame {
    this.sizeOwed = Math.max(this.sizeNeeded - this.size, 0);
    return this.looksFinished ? this.invalid(this.size) : fatal('the request was not finished');
  }

  /** Drops a frame whose length is wrong, up to where the next one seems to start. */
  private skipFrame(from: number, sizeMax: number): Frame | undefined {
    const found = NEXT_FRAME.exec(this.joined().toString('latin1', from));
    if (found) return this.invalid(from + found.index + CRLF.length);
    // Doubling keeps the search linear. A request that ends sooner is caught by `looksFinished`.
    if (this.size > LINE_BYTES_MAX) this.sizeNeeded = Math.min(this.size * 2, sizeMax);
    return this.size < sizeMax ? undefined : fatal('the request is longer than its stated length');
  }

  private invalid(end: number): Frame {
    return this.take(end, refused(this.joined().toString('utf8', 0, end - CRLF.length), INVALID_INPUT));
  }

  private take(count: number, frame: Frame): Frame {
    const rest = this.joined().subarray(count);
    this.parts = rest.length > 0 ? [rest] : [];
    this.size = rest.length;
    this.sizeNeeded = 1;
    return frame;
  }

  private joined(): Buffer {
    if (this.parts.length !== 1) this.parts = [Buffer.concat(this.parts)];
    return this.parts[0]!;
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

/** Luna echoes a misplaced login, password and all. */
function refused(input: string, error: string): Frame {
  return { kind: 'refused', input: input.replace(LOGIN_INSIDE, '$1AUTH'), error };
}

function fatal(reason: string): Frame {
  return { kind: 'refused', input: '', error: `${INVALID_INPUT}: ${reason}`, isFatal: true };
}
