import { randomBytes } from 'node:crypto';
import { toBase32 } from '#identity/otp';
import { digestOf } from '../tokens/secrets.js';

const COUNT = 10;

/** 80 bits, which a fast hash can keep safe. */
const CODE_BYTES = 10;

/** As it is printed. Only in that form can one follow a password in the same field. */
export const ENDS_IN_BACKUP_CODE: RegExp = /(?:[a-z2-7]{4}-){3}[a-z2-7]{4}$/i;

export function newBackupCodes(): string[] {
  return Array.from({ length: COUNT }, () =>
    toBase32(randomBytes(CODE_BYTES)).toLowerCase().match(/.{4}/g)!.join('-'),
  );
}

export function backupDigest(userId: string, typed: string): string {
  return digestOf(`${userId} ${typed.toLowerCase().replace(/[\s-]/g, '')}`).toString('base64');
}
