import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { type Actor, AuditLog } from '#identity/audit';
import { counterAfter, type OtpKey } from '#identity/otp';
import { type Logger, LOGGER } from '#platform/common';
import { type Db, Keyring, Metadata, type Work } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { Passkey } from '../passkeys/passkey.entity.js';
import { resealSavedQueries } from '../saved-queries/sealed-sql.js';
import { BackupCode } from './backup-code.entity.js';
import { spendBackupCode } from './backup-codes.js';
import { Factor } from './factor.entity.js';

export interface SubmittedCode {
  /** From the authenticator, or a backup code. */
  readonly code: string;
  /** The following code, to resynchronise an HOTP token whose counter has run ahead. */
  readonly nextCode?: string;
}

/** What a user with a second factor has: an authenticator, passkeys, or both. */
export interface SecondFactors {
  readonly userId: string;
  /** Null unless it is confirmed. */
  readonly authenticator: Factor | null;
  readonly hasPasskey: boolean;
}

/** Rotation reads every factor. */
const ROTATION_WAIT_MS = 600_000;

/** The tables with a `sealed_secret` column. */
const SEALED_TABLES: readonly string[] = ['perigee.factors', 'perigee.credentials', 'perigee.saved_queries'];

/** Stores second factors, with their secrets encrypted, and verifies codes against them. */
@Injectable()
export class FactorStore implements OnApplicationBootstrap {
  constructor(
    private readonly metadata: Metadata,
    private readonly keyring: Keyring,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const lacking = (await this.metadata.use(keysInUse)).filter((id) => !this.keyring.ids.includes(id));
    if (lacking.length > 0)
      this.logger.error(
        { keys: lacking },
        'Some second factors cannot be checked, or storage credentials or saved queries opened. Add their keys to --encryption-key.',
      );
  }

  /** Null if a password alone logs this user in. Hold the user's lock if a decision depends on the answer. */
  async findActive(db: Db, userId: string): Promise<SecondFactors | null> {
    const authenticator = await db.findOneBy(Factor, { userId, isConfirmed: true });
    const hasPasskey = await db.existsBy(Passkey, { userId });
    return authenticator || hasPasskey ? { userId, authenticator, hasPasskey } : null;
  }

  /** Replaces an earlier enrolment that was never confirmed. */
  async savePending(db: Db, userId: string, { secret, ...key }: OtpKey, tolerance: number): Promise<void> {
    const sealedSecret = this.keyring.seal(secret, contextOf(userId));
    await this.dropPending(db, userId);
    await db.insert(Factor, { ...key, userId, sealedSecret, tolerance, isConfirmed: false });
  }

  findPending(db: Db, userId: string, kind: Factor['kind']): Promise<Factor | null> {
    return db.findOneBy(Factor, { userId, kind, isConfirmed: false });
  }

  async dropPending(db: Db, userId: string): Promise<void> {
    await db.delete(Factor, { userId, isConfirmed: false });
  }

  /** Call it after removing a factor. If that was the last, the backup codes and any pending enrolment go too. */
  async cleanUpAfterRemoval(db: Db, userId: string): Promise<void> {
    if (!(await this.findActive(db, userId))) await this.dropAll(db, userId);
  }

  /** Deletes the authenticator, the passkeys and the backup codes. Returns whether there was anything to delete. */
  async dropAll(db: Db, userId: string): Promise<boolean> {
    let deleted = 0;
    for (const entity of [Factor, Passkey, BackupCode])
      deleted += (await db.delete(entity, { userId })).affected ?? 0;
    return deleted > 0;
  }

  /**
   * Uses up a backup code or a code of the authenticator, and returns which it was. The caller must hold the user's
   * lock, so that only one of two concurrent logins can use a code.
   */
  async spend(
    db: Db,
    { userId, authenticator }: SecondFactors,
    submitted: SubmittedCode,
  ): Promise<'totp' | 'hotp' | 'backup_code' | undefined> {
    if (await spendBackupCode(db, userId, submitted.code)) return 'backup_code';
    return authenticator && (await this.spendAuthenticatorCode(db, authenticator, submitted))
      ? authenticator.kind
      : undefined;
  }

  /** Verifies and uses up a TOTP or HOTP code. The authenticator need not be confirmed. */
  async spendAuthenticatorCode(db: Db, factor: Factor, submitted: SubmittedCode): Promise<boolean> {
    const { userId, tolerance, ...key } = factor;
    const counter = counterAfter({ ...key, secret: this.secretOf(factor) }, tolerance, submitted, Date.now());
    if (counter !== undefined) await db.update(Factor, userId, { counter });
    return counter !== undefined;
  }

  /**
   * Re-encrypts every secret with the first key, after generating a new one if the server manages its own keys.
   * `resealOthers` does the same for other libs' secrets, and returns their count.
   */
  rotateKey(by: Actor, resealOthers: Work<number>): Promise<{ keyId: string; resealed: number }> {
    return this.changes.run(
      by,
      async (db) => {
        if (this.keyring.makesOwnKeys) this.keyring.addKey();
        const factors = await db.find(Factor, { lock: { mode: 'pessimistic_write' } });
        for (const factor of factors) {
          const sealedSecret = this.keyring.seal(this.secretOf(factor), contextOf(factor.userId));
          await db.update(Factor, factor.userId, { sealedSecret });
        }
        const others = (await resealSavedQueries(db, this.keyring)) + (await resealOthers(db));
        const outcome = { keyId: this.keyring.ids[0]!, resealed: factors.length + others };
        await this.audit.record(db, { event: 'key.rotate', by, details: outcome });
        return outcome;
      },
      ROTATION_WAIT_MS,
    );
  }

  private secretOf({ sealedSecret, userId }: Factor): Buffer {
    return this.keyring.open(sealedSecret, contextOf(userId));
  }
}

/** The ids of the keys that secrets are sealed under. */
export async function keysInUse(db: Db): Promise<string[]> {
  // A backup may run on metadata that has not been migrated yet, and lacks some of these tables.
  const tables = await db.query<{ name: string }[]>(
    'SELECT name FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NOT NULL',
    [SEALED_TABLES],
  );
  const sealed = tables.map(({ name }) => `SELECT sealed_secret FROM ${name}`).join(' UNION ALL ');
  const rows = await db.query<{ id: string }[]>(
    `SELECT DISTINCT split_part(sealed_secret, '.', 1) AS id FROM (${sealed}) AS sealed WHERE sealed_secret IS NOT NULL`,
  );
  return rows.map(({ id }) => id);
}

function contextOf(userId: string): string {
  return `factor ${userId}`;
}
