// A browser keeps its token as two halves, one in a cookie and one in the page. The second is a random pad and the
// first is the token under that pad, so either alone tells nothing, and no more is stored than for any login.
import { randomBytes } from 'node:crypto';

export interface TokenParts {
  readonly cookie: string;
  readonly csrfToken: string;
}

export function splitToken(token: string): TokenParts {
  const bytes = Buffer.from(token);
  const pad = randomBytes(bytes.length);
  return { cookie: xor(bytes, pad).toString('base64url'), csrfToken: pad.toString('base64url') };
}

/** Halves that do not belong together give a text that is no token. */
export function joinToken({ cookie, csrfToken }: TokenParts): string {
  const [padded, pad] = [decode(cookie), decode(csrfToken)];
  return padded.length === pad.length ? xor(padded, pad).toString() : '';
}

/** Node would pass over stray characters and spare bits. */
function decode(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64url');
  return bytes.toString('base64url') === text ? bytes : Buffer.alloc(0);
}

function xor(bytes: Buffer, pad: Buffer): Buffer {
  return Buffer.from(bytes.map((byte, at) => byte ^ pad[at]!));
}
