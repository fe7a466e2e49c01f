import { Injectable } from '@nestjs/common';
import type { Caller } from '#platform/common';
import { Metadata, type Work } from '#platform/metadata';
import { Passwords } from '../users/passwords.js';
import { User } from '../users/user.entity.js';
import { AuthFailure, LoginAttempts } from './login-attempts.js';
import { requireLogin } from './callers.js';

/** Asks a logged-in user for their password again before a sensitive action. A wrong one counts towards the lockout. */
@Injectable()
export class Reauthenticator {
  constructor(
    private readonly metadata: Metadata,
    private readonly attempts: LoginAttempts,
    private readonly passwords: Passwords,
  ) {}

  /** Only checks the password, for a change that then runs in its own transaction. */
  require(caller: Caller, password: string): Promise<void> {
    return this.with('password.proof', caller, password, async () => undefined);
  }

  /** Runs `work` under the user's lock, if the password is theirs. */
  async with<T>(event: string, caller: Caller, password: string, work: Work<T>): Promise<T> {
    requireLogin(caller);
    const attempt = await this.attempts.begin(event, caller);
    const known = await this.metadata.use((db) => db.findOneBy(User, { id: caller.id }));
    const isRight = await this.passwords.verify(known?.passwordHash, password);
    return attempt.decide(caller.id, async (db, user) =>
      isRight && user.passwordVersion === known!.passwordVersion
        ? { value: await work(db) }
        : new AuthFailure('wrong_password'),
    );
  }
}
