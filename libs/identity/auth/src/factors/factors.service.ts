import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { importKey, type ImportOptions, OtpFormatError, type OtpKey, toBase32, toUri } from '#identity/otp';
import { type Caller, DomainError } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { AuthFailure, LoginAttempts } from '../logins/login-attempts.js';
import { requireLogin } from '../logins/callers.js';
import { Reauthenticator } from '../logins/reauthenticator.js';
import { TokenCache } from '../tokens/token-cache.js';
import { dropTokens } from '../tokens/token-store.js';
import { lockByName } from '../users/find-user.js';
import { countBackupCodes, renewBackupCodes } from './backup-codes.js';
import { FactorStore, type SubmittedCode, type SecondFactors } from './factor-store.js';
import { Factor } from './factor.entity.js';

export interface Enrolment extends ImportOptions {
  readonly kind: 'totp' | 'hotp';
  /** An existing secret to import, in any form that `importKey` reads. */
  readonly secret?: string;
  readonly tolerance: number;
  /** Required if the user has a passkey, since confirming an authenticator issues new backup codes. */
  readonly password?: string;
}

export interface Enrolled {
  readonly secret: string;
  readonly uri: string;
  /** A PNG, as a data URL. */
  readonly qr: string;
}

const ISSUER = 'Perigee';

/** As long as the hash's output, which RFC 6238 advises. */
const NEW_SECRET_BYTES = { sha1: 20, sha256: 32, sha512: 64 };

/** Adding and removing a second factor. */
@Injectable()
export class FactorsService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly store: FactorStore,
    private readonly attempts: LoginAttempts,
    private readonly reauthenticator: Reauthenticator,
    private readonly tokenCache: TokenCache,
  ) {}

  /** Begins an enrolment, and replaces an earlier one that was never confirmed. */
  async enrol(caller: Caller, { secret, tolerance, password, ...options }: Enrolment): Promise<Enrolled> {
    requireLogin(caller);
    if (password !== undefined) await this.reauthenticator.require(caller, password);
    const key = readKey(
      secret ?? toBase32(randomBytes(NEW_SECRET_BYTES[options.algorithm ?? 'sha1'])),
      options,
    );
    const uri = toUri(key, ISSUER, caller.name);
    const { toDataURL } = await import('qrcode');
    const qr = await toDataURL(uri, { scale: 6 });
    await this.changes.run(caller, async (db) => {
      const user = await lockByName(db, caller.name);
      const active = await this.store.findActive(db, user.id);
      if (active?.authenticator)
        throw new DomainError('already_exists', 'You have a second factor already. Remove it first.');
      if (active && password === undefined)
        throw new DomainError(
          'forbidden',
          'You have a passkey, so adding an authenticator takes your password.',
        );
      await this.store.savePending(db, user.id, key, tolerance);
      const details = { kind: key.kind, imported: secret !== undefined };
      await this.audit.record(db, { event: 'factor.enrol', by: caller, details });
    });
    return { secret: toBase32(key.secret), uri, qr };
  }

  /**
   * Activates the pending authenticator, and returns new backup codes. If it is the user's first second factor, their
   * other logins end, since those used only a password. A wrong code does not count towards a lockout: the caller
   * already has the secret.
   */
  async confirm(caller: Caller, kind: 'totp' | 'hotp', submitted: SubmittedCode): Promise<string[]> {
    requireLogin(caller);
    const codes = await this.changes.run(caller, async (db) => {
      const user = await lockByName(db, caller.name);
      const factor = await this.store.findPending(db, user.id, kind);
      if (!factor)
        throw new DomainError('not_found', `No ${kind.toUpperCase()} enrolment waits to be confirmed.`);
      const event = { event: 'factor.confirm', by: caller, details: { kind } };
      if (!(await this.store.spendAuthenticatorCode(db, factor, submitted)))
        return this.audit.record(db, { ...event, outcome: 'wrong_code' });
      const isFirst = !(await this.store.findActive(db, user.id));
      await db.update(Factor, user.id, { isConfirmed: true });
      if (isFirst) await dropTokens(db, user, ['login'], caller.token!.id);
      const renewed = await renewBackupCodes(db, user.id);
      await this.audit.record(db, event);
      return renewed;
    });
    if (codes) return codes;
    throw new DomainError(
      'invalid_request',
      "The code is wrong. Check the authenticator's clock or counter.",
    );
  }

  backupCodesLeft({ id }: Caller): Promise<number> {
    return this.metadata.use((db) => countBackupCodes(db, id));
  }

  replaceBackupCodes(caller: Caller, submitted: SubmittedCode): Promise<string[]> {
    return this.withValidCode('factor.backup_codes', caller, submitted, (db) =>
      renewBackupCodes(db, caller.id),
    );
  }

  /** For a user with only passkeys, who may have no code left to give. */
  replaceBackupCodesByPassword(caller: Caller, password: string): Promise<string[]> {
    return this.reauthenticator.with('factor.backup_codes', caller, password, async (db) => {
      if ((await this.requireActive(db, caller)).authenticator)
        throw new DomainError(
          'invalid_request',
          'You have an authenticator, so give a code and not the password.',
        );
      return renewBackupCodes(db, caller.id);
    });
  }

  async remove(caller: Caller, submitted: SubmittedCode): Promise<void> {
    await this.withValidCode('factor.remove', caller, submitted, async (db, { authenticator }) => {
      if (!authenticator)
        throw new DomainError('not_found', 'You have no authenticator. Passkeys are removed one by one.');
      await db.delete(Factor, caller.id);
      await this.store.cleanUpAfterRemoval(db, caller.id);
      await this.tokenCache.announce(db);
    });
    await this.tokenCache.recheck();
  }

  /**
   * An administrator removes all second factors of a user who has lost them. Logins end too, since the lost device
   * may hold one.
   */
  reset(by: Caller, name: string): Promise<void> {
    return this.changes.run(by, async (db) => {
      const user = await lockByName(db, name);
      if (!(await this.store.dropAll(db, user.id)))
        throw new DomainError('not_found', `${user.name} has no second factor.`);
      await dropTokens(db, user, ['login', 'challenge']);
      await this.audit.record(db, { event: 'factor.reset', by, target: user.name });
    });
  }

  private async withValidCode<T>(
    event: string,
    caller: Caller,
    submitted: SubmittedCode,
    work: (db: Db, factors: SecondFactors) => Promise<T>,
  ): Promise<T> {
    requireLogin(caller);
    const attempt = await this.attempts.begin(event, caller);
    return attempt.decide(caller.id, async (db) => {
      const factors = await this.requireActive(db, caller);
      return (await this.store.spend(db, factors, submitted))
        ? { value: await work(db, factors) }
        : new AuthFailure('wrong_code');
    });
  }

  private async requireActive(db: Db, { id }: Caller): Promise<SecondFactors> {
    const factors = await this.store.findActive(db, id);
    if (!factors) throw new DomainError('not_found', 'You have no second factor.');
    return factors;
  }
}

function readKey(text: string, options: ImportOptions): OtpKey {
  try {
    return importKey(text, options);
  } catch (error) {
    throw error instanceof OtpFormatError ? new DomainError('invalid_request', error.message) : error;
  }
}
