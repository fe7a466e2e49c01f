// Google Authenticator's "Transfer accounts" QR code: otpauth-migration://offline?data=<protobuf in Base64>.
import protobuf from 'protobufjs/light.js';
import { type Algorithm, type OtpKey, OTP_DEFAULTS } from './codes.js';
import { OtpFormatError } from './errors.js';

interface Account {
  readonly secret?: Uint8Array;
  readonly name?: string;
  readonly issuer?: string;
  readonly algorithm?: number;
  readonly digits?: number;
  readonly type?: number;
  readonly counter?: number;
}

const EXPORT = protobuf.Type.fromJSON('Export', {
  fields: { accounts: { id: 1, type: 'Account', rule: 'repeated' } },
  nested: {
    Account: {
      fields: {
        secret: { id: 1, type: 'bytes' },
        name: { id: 2, type: 'string' },
        issuer: { id: 3, type: 'string' },
        algorithm: { id: 4, type: 'int32' },
        digits: { id: 5, type: 'int32' },
        type: { id: 6, type: 'int32' },
        counter: { id: 7, type: 'int64' },
      },
    },
  },
});

// Indexed by the export's enum values, where 0 means unspecified.
const ALGORITHMS = ['sha1', 'sha1', 'sha256', 'sha512', 'md5'];
const DIGITS = [6, 6, 8, 7];
const HOTP = 1;

/** Of several accounts, `wanted` picks one by its name, its issuer, or both as `issuer:name`. */
export function fromGoogleExport(uri: string, wanted: string | undefined): OtpKey {
  const all = accountsOf(uri);
  const isWanted = (account: Account): boolean =>
    [account.name, account.issuer, labelOf(account)].some(
      (one) => one?.toLowerCase() === wanted?.toLowerCase(),
    );
  const [chosen, ...others] = wanted === undefined ? all : all.filter(isWanted);
  if (!chosen || others.length > 0) {
    throw new OtpFormatError(
      `Choose one account of the export: ${all.map(labelOf).join(', ') || 'it has none'}.`,
    );
  }
  return {
    kind: chosen.type === HOTP ? 'hotp' : 'totp',
    secret: chosen.secret ?? new Uint8Array(),
    algorithm: ALGORITHMS[chosen.algorithm ?? 0] as Algorithm,
    digits: DIGITS[chosen.digits ?? 0] ?? NaN,
    period: OTP_DEFAULTS.period,
    counter: chosen.type === HOTP ? (chosen.counter ?? 0) : 0,
  };
}

function accountsOf(uri: string): readonly Account[] {
  try {
    // Not URLSearchParams, which would take a plus of the Base64 for a space.
    const bytes = Buffer.from(decodeURIComponent(/[?&]data=([^&]+)/.exec(uri)![1]!), 'base64');
    return EXPORT.toObject(EXPORT.decode(bytes), { longs: Number, arrays: true }).accounts as Account[];
  } catch {
    throw new OtpFormatError('The export is damaged or cut short.');
  }
}

function labelOf({ issuer, name = '' }: Account): string {
  return issuer && !name.startsWith(`${issuer}:`) ? `${issuer}:${name}` : name;
}
