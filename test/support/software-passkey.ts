import { createHash, generateKeyPairSync, type KeyObject, randomBytes, sign } from 'node:crypto';

/** How an answer differs from that of an honest browser and authenticator. */
export interface Twist {
  origin?: string;
  crossOrigin?: boolean;
  rpId?: string;
  counter?: number;
  isPresent?: boolean;
  isVerified?: boolean;
  userHandle?: string;
  /** An attestation's format and statement. */
  statement?: [string, Map<string, unknown>];
}

const FLAGS = { present: 0x01, verified: 0x04, backedUp: 0x18, hasKey: 0x40 };

const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest();
const encoded = (bytes: Buffer) => bytes.toString('base64url');

function bigEndian(value: number, length: number) {
  const bytes = Buffer.alloc(length);
  bytes.writeUIntBE(value, 0, length);
  return bytes;
}

/** As much of CBOR as WebAuthn needs. */
function cbor(value: unknown): Buffer {
  const head = (major: number, count: number) => {
    if (count < 24) return Buffer.of((major << 5) | count);
    const length = count < 256 ? 1 : 2;
    return Buffer.concat([Buffer.of((major << 5) | (23 + length)), bigEndian(count, length)]);
  };
  if (typeof value === 'number') return value < 0 ? head(1, -1 - value) : head(0, value);
  if (typeof value === 'string') return Buffer.concat([head(3, value.length), Buffer.from(value)]);
  if (Buffer.isBuffer(value)) return Buffer.concat([head(2, value.length), value]);
  if (Array.isArray(value)) return Buffer.concat([head(4, value.length), ...value.map(cbor)]);
  const map = value as Map<unknown, unknown>;
  return Buffer.concat([head(5, map.size), ...[...map].flat().map(cbor)]);
}

function coseOf(key: KeyObject) {
  const { kty, ...jwk } = key.export({ format: 'jwk' });
  const part = (name: string) => Buffer.from(jwk[name] as string, 'base64url');
  if (kty === 'RSA')
    return new Map<number, unknown>().set(1, 3).set(3, -257).set(-1, part('n')).set(-2, part('e'));
  if (kty === 'OKP') return new Map<number, unknown>().set(1, 1).set(3, -8).set(-1, 6).set(-2, part('x'));
  return new Map<number, unknown>().set(1, 2).set(3, -7).set(-1, 1).set(-2, part('x')).set(-3, part('y'));
}

/** One credential, and the browser around it at `origin`. A synced one is backed up and never counts. */
export class SoftwarePasskey {
  id = encoded(randomBytes(32));
  userHandle: string;
  counter = 0;
  privateKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;

  constructor(
    private readonly origin: string,
    private readonly isSynced = false,
  ) {}

  /** As `startRegistration` answers. */
  create(options, twist: Twist = {}) {
    this.userHandle = options.user.id;
    const id = Buffer.from(this.id, 'base64url');
    const authData = Buffer.concat([
      this.authenticatorData(options.rp.id, twist, FLAGS.hasKey),
      Buffer.alloc(16),
      bigEndian(id.length, 2),
      id,
      cbor(coseOf(this.privateKey)),
    ]);
    const [fmt, attStmt] = twist.statement ?? ['none', new Map()];
    return this.answer({
      clientDataJSON: encoded(this.clientData('webauthn.create', options, twist)),
      attestationObject: encoded(cbor(new Map(Object.entries({ fmt, attStmt, authData })))),
      transports: ['internal'],
      publicKeyAlgorithm: -7,
    });
  }

  /** As `startAuthentication` answers. */
  get(options, twist: Twist = {}) {
    const [data, client] = [
      this.authenticatorData(options.rpId, twist),
      this.clientData('webauthn.get', options, twist),
    ];
    return this.answer({
      clientDataJSON: encoded(client),
      authenticatorData: encoded(data),
      signature: encoded(
        sign(
          this.privateKey.asymmetricKeyType === 'ed25519' ? null : 'sha256',
          Buffer.concat([data, sha256(client)]),
          this.privateKey,
        ),
      ),
      userHandle: twist.userHandle ?? this.userHandle,
    });
  }

  private answer(response: Record<string, unknown>) {
    return { id: this.id, rawId: this.id, type: 'public-key', clientExtensionResults: {}, response };
  }

  private clientData(type: string, { challenge }, { origin = this.origin, crossOrigin = false }: Twist) {
    return Buffer.from(JSON.stringify({ type, challenge, origin, crossOrigin }));
  }

  private authenticatorData(rpId: string, twist: Twist, moreFlags = 0) {
    const { isPresent = true, isVerified = true, counter = this.isSynced ? 0 : ++this.counter } = twist;
    const flags =
      (isPresent ? FLAGS.present : 0) |
      (isVerified ? FLAGS.verified : 0) |
      (this.isSynced ? FLAGS.backedUp : 0);
    return Buffer.concat([sha256(twist.rpId ?? rpId), Buffer.of(flags | moreFlags), bigEndian(counter, 4)]);
  }
}
