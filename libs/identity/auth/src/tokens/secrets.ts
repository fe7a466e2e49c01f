import { hash, randomBytes } from 'node:crypto';

/** Prefixes distinguish a token from a password in the same field, and let secret scanners find leaked ones. */
const PREFIXES = {
  login: 'pgl_',
  api: 'pga_',
  challenge: 'pgc_',
  reset: 'pgr_',
  invite: 'pgi_',
  link: 'pgk_',
  linkLogin: 'pgb_',
} as const;

export function newSecret(kind: keyof typeof PREFIXES): string {
  return PREFIXES[kind] + randomBytes(32).toString('base64url');
}

/** Whether the text has the format of a login token or an API token. */
export function isUserToken(text: string): boolean {
  return /^pg[la]_[\w-]{43}$/.test(text);
}

export function hasFormOf(kind: keyof typeof PREFIXES, text: string): boolean {
  return text.startsWith(PREFIXES[kind]) && /^\w{4}[\w-]{43}$/.test(text);
}

/**
 * Only this digest is stored. Random 256-bit secrets need no slow hash, and the timing of a look-up by digest reveals
 * nothing.
 */
export function digestOf(secret: string | Uint8Array): Buffer {
  return hash('sha256', secret, 'buffer');
}

/** The same digest as a map key. It allocates no Buffer, which would cost more than the hash. */
export function digestKeyOf(secret: string): string {
  return hash('sha256', secret, 'base64');
}
