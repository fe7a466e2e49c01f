import { randomBytes } from 'node:crypto';
import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { IsNull, Not } from 'typeorm';
import { type Actor, AuditLog } from '#identity/audit';
import { counterAfter, type OtpKey } from '#identity/otp';
import { type Logger, LOGGER } from '#platform/common';
import { type Db, Keyring, Metadata, type Work } from '#platform/metadata';
import { Changes } from '../changes.js';
import { Passkey } from '../passkeys/passkey.entity.js';
import { resealSavedQueries } from '../saved-queries/sealed-sql.js';
import { backupDigest, newBackupCodes } from './backup-codes.js';
import { Factor } from './factor.entity.js';

export interface Proof {
  /** From the authenticator, or a backup code. */
  readonly code: string;
  /** The code after it, to find a HOTP token that has run ahead. */
  readonly nextCode?: string;
}

/** Rotation reads every factor. */
const ROTATION_WAIT_MS = 600_000;

/** No time reaches this counter, so no code fits even where `standIn` is not known. */
const NO_AUTHENTICATOR = {
  kind: 'totp',
  algorithm: 'sha1',
  digits: 6,
  period: 30,
  tolerance: 0,
  counter: Number.MAX_SAFE_INTEGER,
  standIn: 'empty',
} as const;

const UNUSED_SECRET_BYTES = 20;

/** Those with a column `sealed_secret`. */
const SEALED_TABLES: readonly string[] = ['perigee.factors', 'perigee.credentials', 'perigee.saved_queries'];

/** Keeps factors' secrets sealed, and checks codes against them. */
@Injectable()
export class FactorStore implements OnApplicationBootstrap {
  constructor(
    private readonly metadata: Metadata,
    private readonly keyring: Keyring,
    private readonly changes: Changes,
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

  findActive(db: Db, userId: string): Promise<Factor | null> {
    return db.findOneBy(Factor, { userId, isConfirmed: true });
  }

  async savePending(db: Db, userId: string, { secret, ...key }: OtpKey, tolerance: number): Promise<void> {
    const sealedSecret = this.keyring.seal(secret, contextOf(userId));
    const pending = { ...key, sealedSecret, tolerance, standIn: 'enrolling' as const };
    // The row of a user with passkeys must stay, and go on counting.
    if ((await db.update(Factor, { userId, standIn: Not(IsNull()) }, pending)).affected) return;
    await db.delete(Factor, userId);
    await db.insert(Factor, {
      ...key,
      userId,
      sealedSecret,
      tolerance,
      backupDigests: [],
      isConfirmed: false,
    });
  }

  findPending(db: Db, userId: string, kind: Factor['kind']): Promise<Factor | null> {
    return db.findOneBy(Factor, [
      { userId, kind, isConfirmed: false },
      { userId, kind, standIn: 'enrolling' },
    ]);
  }

  /** For a first passkey, and gives backup codes. An enrolment that waits is dropped: a password alone began it. */
  async addStandIn(db: Db, userId: string): Promise<string[]> {
    await db.delete(Factor, userId);
    await db.insert(Factor, { ...this.standInOf(userId), userId, backupDigests: [], isConfirmed: true });
    return this.renewBackupCodes(db, userId);
  }

  /** After the last passkey. */
  async dropStandIn(db: Db, userId: string): Promise<void> {
    await db.delete(Factor, { userId, standIn: Not(IsNull()) });
  }

  /** Passkeys stay, and with them the backup codes. */
  async dropAuthenticator(db: Db, userId: string): Promise<void> {
    if (await db.existsBy(Passkey, { userId })) await db.update(Factor, userId, this.standInOf(userId));
    else await db.delete(Factor, userId);
  }

  async renewBackupCodes(db: Db, userId: string): Promise<string[]> {
    const codes = newBackupCodes();
    await db.update(Factor, userId, { backupDigests: codes.map((code) => backupDigest(userId, code)) });
    return codes;
  }

  /** Uses the code up, and says what kind it was. The caller holds the user's lock, so of two replicas one succeeds. */
  async spend(db: Db, factor: Factor, proof: Proof): Promise<'totp' | 'hotp' | 'backup_code' | undefined> {
    const { userId, backupDigests } = factor;
    const digest = backupDigest(userId, proof.code);
    if (backupDigests.includes(digest)) {
      await db.update(Factor, userId, { backupDigests: backupDigests.filter((other) => other !== digest) });
      return 'backup_code';
    }
    return factor.standIn === null && (await this.spendOwnCode(db, factor, proof)) ? factor.kind : undefined;
  }

  /** A code of the authenticator itself, even one that is not confirmed. */
  async spendOwnCode(db: Db, factor: Factor, proof: Proof): Promise<boolean> {
    const { userId, tolerance, ...key } = factor;
    const counter = counterAfter({ ...key, secret: this.secretOf(factor) }, tolerance, proof, Date.now());
    if (counter !== undefined) await db.update(Factor, userId, { counter });
    return counter !== undefined;
  }

  /** Seals every secret under the first key, which is a new one if the server keeps its own. `resealOthers` gives its count. */
  rotateKey(by: Actor, resealOthers: Work<number>): Promise<{ keyId: string; resealed: number }> {
    return this.changes.by(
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

  private standInOf(userId: string): Omit<Factor, 'userId' | 'backupDigests' | 'isConfirmed'> {
    const sealedSecret = this.keyring.seal(randomBytes(UNUSED_SECRET_BYTES), contextOf(userId));
    return { ...NO_AUTHENTICATOR, sealedSecret };
  }

  private secretOf({ sealedSecret, userId }: Factor): Buffer {
    return this.keyring.open(sealedSecret, contextOf(userId));
  }
}

/** The ids of the keys that secrets are sealed under. */
export async function keysInUse(db: Db): Promise<string[]> {
  // Metadata that is being backed up may be from before a table was added.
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
