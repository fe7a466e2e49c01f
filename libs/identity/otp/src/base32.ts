import { OtpFormatError } from './errors.js';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

export function toBase32(bytes: Uint8Array): string {
  const bits = [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  return (bits.match(/.{1,5}/g) ?? [])
    .map((group) => ALPHABET[Number.parseInt(group.padEnd(5, '0'), 2)])
    .join('');
}

/** Decodes leniently, as authenticator apps do: spaces, hyphens, case and trailing bits are ignored. */
export function fromBase32(typed: string): Uint8Array {
  // The lookbehind keeps the regex linear on a long run of `=` that is not at the end.
  const letters = typed.replace(/[\s-]/g, '').replace(/(?<!=)=+$/, '');
  const wrongAt = letters.search(/[^a-z2-7]/i);
  if (wrongAt >= 0) {
    throw new OtpFormatError(
      `The secret is not Base32: its character ${wrongAt + 1} is not A to Z or 2 to 7.`,
    );
  }
  const bits = letters
    .toUpperCase()
    .replace(/./g, (letter) => ALPHABET.indexOf(letter).toString(2).padStart(5, '0'));
  return Uint8Array.from(bits.match(/.{8}/g) ?? [], (byte) => Number.parseInt(byte, 2));
}
