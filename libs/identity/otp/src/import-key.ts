import { fromBase32 } from './base32.js';
import { ALGORITHMS, type OtpKey, SECRET_BYTES, OTP_DEFAULTS } from './codes.js';
import { OtpFormatError } from './errors.js';
import { fromGoogleExport } from './google-export.js';
import { fromUri } from './uri.js';

export const RANGES = {
  digits: { min: 6, max: 8 },
  period: { min: 10, max: 300 },
  counter: { min: 0, max: 2 ** 48 },
} as const;

export interface ImportOptions extends Partial<Omit<OtpKey, 'secret'>> {
  /** Selects an account in an export that holds several. */
  readonly account?: string;
}

/** Reads Base32, an `otpauth://` URI or a Google Authenticator export. Explicit options override what the text says. */
export function importKey(text: string, { account, ...given }: ImportOptions = {}): OtpKey {
  const trimmed = text.trim();
  const found = /^otpauth-migration:/i.test(trimmed)
    ? fromGoogleExport(trimmed, account)
    : trimmed.includes(':')
      ? fromUri(trimmed)
      : { ...OTP_DEFAULTS, kind: given.kind ?? OTP_DEFAULTS.kind, secret: fromBase32(trimmed) };
  if (given.kind && given.kind !== found.kind)
    throw new OtpFormatError(
      `The secret is for ${found.kind.toUpperCase()}, not ${given.kind.toUpperCase()}.`,
    );
  return checked({
    ...found,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  });
}

function checked(key: OtpKey): OtpKey {
  const { length } = key.secret;
  if (length < SECRET_BYTES.min || length > SECRET_BYTES.max)
    throw new OtpFormatError(
      `The secret has ${length} bytes, and must have ${SECRET_BYTES.min} to ${SECRET_BYTES.max}.`,
    );
  if (!ALGORITHMS.includes(key.algorithm))
    throw new OtpFormatError('The algorithm must be SHA1, SHA256 or SHA512.');
  for (const name of ['digits', 'period', 'counter'] as const) {
    const { min, max } = RANGES[name];
    if (!Number.isInteger(key[name]) || key[name] < min || key[name] > max)
      throw new OtpFormatError(`${name} must be a whole number from ${min} to ${max}.`);
  }
  return key;
}
