import { randomBytes } from 'node:crypto';
import { toBase32 } from '#identity/otp';
import type { Db } from '#platform/metadata';
import { digestOf } from '../tokens/secrets.js';
import { BackupCode } from './backup-code.entity.js';

const COUNT = 10;

/** 80 random bits, which is enough to store under a fast hash. */
const CODE_BYTES = 10;

/** Matches a backup code in its printed form. Only that form is recognised after a password in the same field. */
export const ENDS_IN_BACKUP_CODE: RegExp = /(?:[a-z2-7]{4}-){3}[a-z2-7]{4}$/i;

/** Replaces the user's backup codes, and returns the new ones. */
export async function renewBackupCodes(db: Db, userId: string): Promise<string[]> {
  const codes = Array.from({ length: COUNT }, () =>
    toBase32(randomBytes(CODE_BYTES)).toLowerCase().match(/.{4}/g)!.join('-'),
  );
  await db.delete(BackupCode, { userId });
  await db.insert(
    BackupCode,
    codes.map((code) => ({ userId, digest: backupDigest(userId, code) })),
  );
  return codes;
}

/** Deletes the code, and returns whether it was one of the user's. */
export async function spendBackupCode(db: Db, userId: string, typed: string): Promise<boolean> {
  const { affected } = await db.delete(BackupCode, { userId, digest: backupDigest(userId, typed) });
  return affected === 1;
}

export function countBackupCodes(db: Db, userId: string): Promise<number> {
  return db.countBy(BackupCode, { userId });
}

function backupDigest(userId: string, typed: string): string {
  return digestOf(`${userId} ${typed.toLowerCase().replace(/[\s-]/g, '')}`).toString('base64');
}
