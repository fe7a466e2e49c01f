import { Injectable } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { type Caller, DomainError, type ClientInfo } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { MetadataChangeService } from '../metadata-change.service.js';
import { RateLimits } from '../limits/rate-limits.js';
import { AuthFailure, LoginAttempts } from '../logins/login-attempts.js';
import { requireLogin } from '../logins/callers.js';
import { TokenCache } from '../tokens/token-cache.js';
import { dropTokens, findToken, issueToken } from '../tokens/token-store.js';
import { lockById, lockByName } from './find-user.js';
import { Passwords } from './passwords.js';
import { User } from './user.entity.js';
import { setPassword } from './users.service.js';

const RESET_LIFETIME_MS = 24 * 3_600_000;

@Injectable()
export class PasswordChangesService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly passwords: Passwords,
    private readonly attempts: LoginAttempts,
    private readonly tokenCache: TokenCache,
    private readonly limits: RateLimits,
  ) {}

  async change(caller: Caller, current: string, next: string): Promise<void> {
    requireLogin(caller);
    const attempt = await this.attempts.begin('password.change', caller);
    const passwordHash = await this.passwords.hash(next);
    const known = await this.metadata.use((db) => db.findOneBy(User, { id: caller.id }));
    const isRight = await this.passwords.verify(known?.passwordHash, current);
    await attempt.decide(caller.id, async (db, user) => {
      if (!isRight || user.passwordVersion !== known!.passwordVersion)
        return new AuthFailure('wrong_password');
      await setPassword(db, user, passwordHash);
      await this.tokenCache.announce(db);
      return { value: undefined };
    });
    await this.tokenCache.recheck();
  }

  /**
   * Issues a reset token, and revokes the user's earlier one. The current password stays valid until the token is
   * used.
   */
  issueReset(by: Caller, name: string): Promise<{ token: string; expiresAt: Date }> {
    return this.changes.run(by, async (db) => {
      const user = await lockByName(db, name);
      if (user.isDisabled) throw new DomainError('constraint_violated', `${user.name} is disabled.`);
      await dropTokens(db, user, ['reset']);
      const { secret, token } = await issueToken(
        db,
        user,
        'reset',
        by,
        new Date(Date.now() + RESET_LIFETIME_MS),
      );
      await this.audit.record(db, { event: 'password.link', by, target: user.name });
      return { token: secret, expiresAt: token.expiresAt };
    });
  }

  /** It unlocks the account, and leaves a second factor in place. */
  async reset(clientInfo: ClientInfo, secret: string, password: string): Promise<void> {
    await this.limits.takeLogin(clientInfo);
    const token = await this.metadata.use((db) => findToken(db, 'reset', secret));
    const passwordHash = token && (await this.passwords.hash(password));
    const isDone = await this.changes.run(clientInfo, async (db) => {
      const user = token && (await lockById(db, token.userId));
      if (!user || !(await findToken(db, 'reset', secret))) {
        await this.audit.record(db, { event: 'password.reset', by: clientInfo, outcome: 'wrong_link' });
        return false;
      }
      await setPassword(db, user, passwordHash!);
      await db.update(User, user.id, { failures: 0, lockedUntil: null });
      await this.audit.record(db, {
        event: 'password.reset',
        by: { ...clientInfo, id: user.id, name: user.name },
      });
      return true;
    });
    if (!isDone)
      throw new DomainError('unauthenticated', 'The link is wrong, used or expired. Ask for a new one.');
  }
}
