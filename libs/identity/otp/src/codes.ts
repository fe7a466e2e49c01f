import { timingSafeEqual } from 'node:crypto';
import { createGuardrails, generateSync } from 'otplib';

export const ALGORITHMS = ['sha1', 'sha256', 'sha512'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/**
 * RFC 4226 requires 128 bits, but many services issued 80, and those can be imported. Our own secrets have 160 or
 * more.
 */
export const SECRET_BYTES = { min: 10, max: 128 } as const;

/** The secret and parameters of an authenticator. */
export interface OtpKey {
  readonly kind: 'totp' | 'hotp';
  readonly secret: Uint8Array;
  readonly algorithm: Algorithm;
  readonly digits: number;
  /** In seconds, for TOTP. */
  readonly period: number;
  /** The first counter, or for TOTP the first time step, whose code has not been used. */
  readonly counter: number;
}

export const OTP_DEFAULTS: Omit<OtpKey, 'secret'> = {
  kind: 'totp',
  algorithm: 'sha1',
  digits: 6,
  period: 30,
  counter: 0,
};

/** How many codes ahead an HOTP resynchronisation with two consecutive codes searches. */
const RESYNC_WINDOW = 1000;

const guardrails = createGuardrails({
  MIN_SECRET_BYTES: SECRET_BYTES.min,
  MAX_SECRET_BYTES: SECRET_BYTES.max,
});

export function codeAt({ secret, algorithm, digits }: OtpKey, counter: number): string {
  return generateSync({ strategy: 'hotp', secret, algorithm, digits, counter, guardrails });
}

export function timeStep({ period }: OtpKey, now: number): number {
  return Math.floor(now / 1000 / period);
}

/**
 * The key's new `counter` if `code` is right and unused. `tolerance` is TOTP's drift in periods each way, and HOTP's
 * look-ahead. With `nextCode`, HOTP looks much further.
 */
export function counterAfter(
  key: OtpKey,
  tolerance: number,
  { code, nextCode }: { readonly code: string; readonly nextCode?: string },
  now: number,
): number | undefined {
  const codes = key.kind === 'hotp' && nextCode !== undefined ? [code, nextCode] : [code];
  const [first, last] =
    key.kind === 'totp'
      ? [Math.max(key.counter, timeStep(key, now) - tolerance), timeStep(key, now) + tolerance]
      : [key.counter, key.counter + (codes.length > 1 ? RESYNC_WINDOW : tolerance)];
  for (let counter = first; counter <= last; counter++)
    if (codes.every((typed, at) => isSame(typed, codeAt(key, counter + at)))) return counter + codes.length;
  return undefined;
}

/** Apps show a code as `123 456`, and some keyboards type wide digits. */
function isSame(typed: string, expected: string): boolean {
  const given = Buffer.from(typed.normalize('NFKC').replace(/\s/g, ''));
  return given.length === expected.length && timingSafeEqual(given, Buffer.from(expected));
}
