import { fromBase32, toBase32 } from './base32.js';
import { type Algorithm, type OtpKey, OTP_DEFAULTS } from './codes.js';
import { OtpFormatError } from './errors.js';

export function toUri(
  { kind, secret, algorithm, digits, period, counter }: OtpKey,
  issuer: string,
  account: string,
): string {
  const fields = {
    secret: toBase32(secret),
    issuer,
    algorithm: algorithm.toUpperCase(),
    digits,
    ...(kind === 'totp' ? { period } : { counter }),
  };
  const query = Object.entries(fields).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return `otpauth://${kind}/${encodeURIComponent(issuer)}:${encodeURIComponent(account)}?${query.join('&')}`;
}

/** Parses the URI without validating its values. The label is ignored, since apps format it inconsistently. */
export function fromUri(uri: string): OtpKey {
  const kind = /^otpauth:\/\/([th]otp)\b/i.exec(uri)?.[1]?.toLowerCase();
  if (kind !== 'totp' && kind !== 'hotp')
    throw new OtpFormatError('The URI must open with otpauth://totp or otpauth://hotp.');
  // A URI copied from HTML source has its ampersands escaped.
  const query = new URLSearchParams(uri.slice(uri.lastIndexOf('?') + 1).replaceAll('&amp;', '&'));
  const fields = new Map([...query].map(([name, value]) => [name.toLowerCase(), value.trim()]));
  const number = (name: 'digits' | 'period' | 'counter'): number =>
    Number(fields.get(name) || OTP_DEFAULTS[name]);
  if (!fields.get('secret')) throw new OtpFormatError('The URI has no secret.');
  if (fields.has('encoder')) throw new OtpFormatError('Only codes of digits are supported.');
  return {
    kind,
    secret: fromBase32(fields.get('secret')!),
    algorithm: (fields
      .get('algorithm')
      ?.toLowerCase()
      .replace(/hmac|-/g, '') || OTP_DEFAULTS.algorithm) as Algorithm,
    digits: number('digits'),
    period: number('period'),
    counter: kind === 'hotp' ? number('counter') : 0,
  };
}
