// A browser keeps its login token in two parts. The page holds a random pad, which serves as the CSRF token, and the
// cookie holds the token XORed with that pad. Neither part alone reveals anything, and the server stores nothing
// extra.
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

/** Parts that do not belong together give a string that is not a valid token. */
export function joinToken({ cookie, csrfToken }: TokenParts): string {
  const [padded, pad] = [decode(cookie), decode(csrfToken)];
  return padded.length === pad.length ? xor(padded, pad).toString() : '';
}

/** Decodes strictly. Node alone would ignore stray characters and trailing bits. */
function decode(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64url');
  return bytes.toString('base64url') === text ? bytes : Buffer.alloc(0);
}

function xor(bytes: Buffer, pad: Buffer): Buffer {
  return Buffer.from(bytes.map((byte, at) => byte ^ pad[at]!));
}
