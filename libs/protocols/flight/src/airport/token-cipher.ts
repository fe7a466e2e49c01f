import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { decode, encode } from '@msgpack/msgpack';

const CIPHER = 'aes-256-gcm';
const SALT_BYTES = 24;
const TAG_BYTES = 16;

/** Each message has a key of its own, so one nonce serves for any number of them. */
const NONCE = Buffer.alloc(12);

/**
 * Authenticated encryption of state that a client sends back later, so that the server need not store it. The key is
 * random for each instance, so a token is valid for no other instance, nor after a restart.
 */
export class TokenCipher<T> {
  private readonly secret: Buffer = randomBytes(32);

  constructor(private readonly lifetimeMs: number) {}

  encrypt(contents: T): Buffer {
    const salt = randomBytes(SALT_BYTES);
    const cipher = createCipheriv(CIPHER, this.keyFor(salt), NONCE);
    const plain = encode([Date.now() + this.lifetimeMs, contents], { ignoreUndefined: true });
    const body = Buffer.concat([cipher.update(plain), cipher.final()]);
    return Buffer.concat([salt, cipher.getAuthTag(), body]);
  }

  /** Undefined if it was altered, has expired or is not ours. */
  decrypt(token: Uint8Array): T | undefined {
    const bodyStart = SALT_BYTES + TAG_BYTES;
    if (token.length <= bodyStart) return undefined;
    const decipher = createDecipheriv(CIPHER, this.keyFor(token.subarray(0, SALT_BYTES)), NONCE);
    const plain = decipher
      .setAuthTag(token.subarray(SALT_BYTES, bodyStart))
      .update(token.subarray(bodyStart));
    try {
      decipher.final();
    } catch {
      return undefined;
    }
    const [expiresAt, contents] = decode(plain) as [number, T];
    return Date.now() < expiresAt ? contents : undefined;
  }

  private keyFor(salt: Uint8Array): Buffer {
    return createHmac('sha256', this.secret).update(salt).digest();
  }
}
