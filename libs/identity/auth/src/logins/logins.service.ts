import { Inject, Injectable } from '@nestjs/common';
import { OTP_DEFAULTS } from '#identity/otp';
import { SETTINGS, type ClientInfo } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Metadata } from '#platform/metadata';
import { countBackupCodes, ENDS_IN_BACKUP_CODE } from '../factors/backup-codes.js';
import { FactorStore, type SubmittedCode, type SecondFactors } from '../factors/factor-store.js';
import { findToken, issueToken } from '../tokens/token-store.js';
import { Token } from '../tokens/token.entity.js';
import { findByName } from '../users/find-user.js';
import { Passwords } from '../users/passwords.js';
import { User } from '../users/user.entity.js';
import { AuthFailure, type AuthSuccess, LoginAttempts } from './login-attempts.js';

export interface PasswordLogin extends Partial<SubmittedCode> {
  readonly username: string;
  readonly password: string;
}

export interface LoggedIn {
  readonly token: string;
  readonly expiresAt: Date;
  /** Set for an administrator who has no rights until they enrol a second factor. */
  readonly mfaSetupRequired?: true;
}

export interface Challenged {
  readonly mfaRequired: true;
  readonly challenge: string;
  /** A `code` is from an authenticator, or a backup code. */
  readonly methods: readonly ('code' | 'passkey')[];
}

const CHALLENGE_LIFETIME_MS = 5 * 60_000;

/** Exchanges a password, plus a code if the user has a second factor, for a login token. */
@Injectable()
export class LoginsService {
  constructor(
    private readonly metadata: Metadata,
    private readonly attempts: LoginAttempts,
    private readonly passwords: Passwords,
    private readonly factors: FactorStore,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** If a code is required but missing, returns a challenge to pass to `verify`. */
  logIn(clientInfo: ClientInfo, login: PasswordLogin): Promise<LoggedIn | Challenged> {
    return this.attempt(
      clientInfo,
      login.username,
      () => login,
      async (db, user, factors) => {
        const expiresAt = new Date(Date.now() + CHALLENGE_LIFETIME_MS);
        const { secret } = await issueToken(db, user, 'challenge', clientInfo, expiresAt);
        const methods = await methodsOf(db, factors);
        return { value: { mfaRequired: true as const, challenge: secret, methods }, outcome: 'challenged' };
      },
    );
  }

  /**
   * For protocols that cannot ask for a code in a second step. Without `code`, the code must follow the password in
   * the same field.
   */
  logInSingleStep(clientInfo: ClientInfo, login: PasswordLogin): Promise<LoggedIn> {
    const read = (factors: SecondFactors | null): PasswordLogin =>
      factors && login.code === undefined ? { ...login, ...splitOffCode(login.password, factors) } : login;
    return this.attempt<never>(clientInfo, login.username, read, async () => new AuthFailure('wrong_code'));
  }

  /** Completes a challenged login. After a wrong code the challenge stays valid, and the lockout limits the retries. */
  async verify(clientInfo: ClientInfo, challenge: string, submitted: SubmittedCode): Promise<LoggedIn> {
    const attempt = await this.attempts.begin('login', clientInfo);
    const found = await this.metadata.use((db) => findToken(db, 'challenge', challenge));
    return attempt.decide(found?.userId, async (db, user) => {
      const factors = await this.factors.findActive(db, user.id);
      if (!factors || !(await findToken(db, 'challenge', challenge)))
        return new AuthFailure('wrong_challenge');
      const method = await this.factors.spend(db, factors, submitted);
      if (!method) return new AuthFailure('wrong_code');
      await db.delete(Token, found!.id);
      return this.completeLogin(db, clientInfo, user, method);
    });
  }

  private async attempt<Other>(
    clientInfo: ClientInfo,
    username: string,
    read: (factors: SecondFactors | null) => PasswordLogin,
    withoutCode: (db: Db, user: User, factors: SecondFactors) => Promise<AuthSuccess<Other> | AuthFailure>,
  ): Promise<LoggedIn | Other> {
    const attempt = await this.attempts.begin('login', clientInfo);
    const [known, { password, code, nextCode }] = await this.metadata.use(async (db) => {
      const user = await findByName(db, username);
      return [user, read(user && (await this.factors.findActive(db, user.id)))] as const;
    });
    const isRight = await this.passwords.verify(known?.passwordHash, password);

    const outcome = await attempt.decide<LoggedIn | Other>(known?.id, async (db, user) => {
      if (!isRight || user.passwordVersion !== known!.passwordVersion)
        return new AuthFailure('wrong_password');
      const factors = await this.factors.findActive(db, user.id);
      if (!factors) return this.completeLogin(db, clientInfo, user, undefined);
      if (code === undefined) return withoutCode(db, user, factors);
      const method = await this.factors.spend(db, factors, { code, nextCode });
      return method ? this.completeLogin(db, clientInfo, user, method) : new AuthFailure('wrong_code');
    });
    await this.afterLogin(known!, password);
    return outcome;
  }

  /**
   * Remembers the password and upgrades its hash. This runs only after success, so it cannot affect a failure's
   * timing. A failed upgrade is retried at the next login.
   */
  private async afterLogin({ id, passwordHash }: User, password: string): Promise<void> {
    this.passwords.remember(passwordHash, password);
    const upgraded = await this.passwords.upgrade(passwordHash, password).catch(() => undefined);
    if (upgraded)
      await this.metadata.use((db) => db.update(User, { id, passwordHash }, { passwordHash: upgraded }));
  }

  /**
   * Issues the login token. Only this resets the failure count: if a correct password did, whoever knows it could
   * guess codes forever.
   */
  async completeLogin(
    db: Db,
    clientInfo: ClientInfo,
    user: User,
    factor: string | undefined,
  ): Promise<AuthSuccess<LoggedIn>> {
    const { loginLifetime, requireAdminMfa } = this.settings;
    await db.update(User, user.id, { failures: 0, lastLoginAt: new Date() });
    const { secret, token } = await issueToken(
      db,
      user,
      'login',
      clientInfo,
      new Date(Date.now() + loginLifetime),
    );
    const lacksFactor = requireAdminMfa && user.roles.includes('admin') && factor === undefined;
    return {
      value: { token: secret, expiresAt: token.expiresAt, mfaSetupRequired: lacksFactor || undefined },
      details: { tokenId: token.id, factor, userAgent: token.userAgent ?? undefined },
    };
  }
}

async function methodsOf(
  db: Db,
  { userId, authenticator, hasPasskey }: SecondFactors,
): Promise<Challenged['methods']> {
  const acceptsCode = authenticator !== null || (await countBackupCodes(db, userId)) > 0;
  return [...(acceptsCode ? (['code'] as const) : []), ...(hasPasskey ? (['passkey'] as const) : [])];
}

function splitOffCode(field: string, { authenticator }: SecondFactors): { password: string; code: string } {
  const code = ENDS_IN_BACKUP_CODE.exec(field)?.[0] ?? field.slice(-(authenticator ?? OTP_DEFAULTS).digits);
  return { password: field.slice(0, field.length - code.length), code };
}
