import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { NIL } from 'uuid';
import { type AuditEvent, AuditLog } from '#identity/audit';
import { type Caller, DomainError, type ClientInfo } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { RateLimits } from '../limits/rate-limits.js';
import { lockById } from '../users/find-user.js';
import { isLocked, User } from '../users/user.entity.js';

const FAILURES_MAX = 5;
const LOCKOUT_MS = 15 * 60_000;

/**
 * Every failure takes at least this long, so that timing reveals nothing about the user, the hash, or which part was
 * wrong.
 */
const FAILURE_DELAY_MS = 400;

const LOCKOUT_NOTE = `${FAILURES_MAX} failures lock an account for ${LOCKOUT_MS / 60_000} minutes.`;

/**
 * A failed attempt. `reason` goes only to the audit log. The client sees `message`, which must not help an attacker
 * guess.
 */
export class AuthFailure {
  constructor(
    readonly reason:
      | 'wrong_password'
      | 'wrong_code'
      | 'wrong_challenge'
      | 'unknown_user'
      | 'disabled'
      | 'locked'
      | 'wrong_passkey'
      | 'wrong_origin'
      | 'wrong_party'
      | 'wrong_counter'
      | 'unverified',
    readonly message?: string,
  ) {}
}

export interface AuthSuccess<T> {
  readonly value: T;
  /** For the audit row. */
  readonly outcome?: string;
  readonly details?: object;
}

type Check<T> = (db: Db, user: User) => Promise<AuthSuccess<T> | AuthFailure>;

export interface Attempt {
  /**
   * Runs `check` under the user's lock, unless the account is unknown, disabled or locked. A failure is counted,
   * audited and thrown. `message` replaces the default text of that error.
   */
  decide<T>(userId: string | undefined, check: Check<T>, message?: string): Promise<T>;
}

/**
 * Handles every attempt with a password, code or passkey, on any protocol. Attempts are decided under the user's row
 * lock, so at most five wrong guesses are evaluated before the lockout, however many arrive at once on however many
 * replicas.
 */
@Injectable()
export class LoginAttempts {
  constructor(
    private readonly metadata: Metadata,
    private readonly audit: AuditLog,
    private readonly limits: RateLimits,
  ) {}

  async begin(event: string, clientInfo: ClientInfo | Caller): Promise<Attempt> {
    await this.limits.takeLogin(clientInfo);
    const startedAt = performance.now();
    return {
      decide: async (userId, check, message) => {
        const result = await this.metadata.transaction((db) =>
          this.evaluate(db, event, clientInfo, userId, check),
        );
        if (!(result instanceof AuthFailure)) return result.value;
        await sleep(Math.max(0, startedAt + FAILURE_DELAY_MS - performance.now()));
        throw 'id' in clientInfo
          ? new DomainError(
              'forbidden',
              `The password or code is wrong, or the account is locked. ${LOCKOUT_NOTE}`,
            )
          : new DomainError(
              'unauthenticated',
              result.message ??
                message ??
                `The user name, password, code or token is wrong, or the account is locked. ${LOCKOUT_NOTE}`,
            );
      },
    };
  }

  private async evaluate<T>(
    db: Db,
    event: string,
    clientInfo: ClientInfo,
    userId: string | undefined,
    check: Check<T>,
  ): Promise<AuthSuccess<T> | AuthFailure> {
    const user = await lockById(db, userId ?? NIL);
    // An unknown user name is not recorded: it may be a password typed into the wrong field.
    const by = { ...clientInfo, id: user?.id, name: user?.name };
    const result = accountFailure(user) ?? (await check(db, user!));
    if (!(result instanceof AuthFailure)) {
      await this.audit.record(db, { event, by, outcome: result.outcome, details: result.details });
      return result;
    }
    const events: AuditEvent[] = [{ event, by, outcome: result.reason }];
    const isGuess = result.reason === 'wrong_password' || result.reason === 'wrong_code';
    if (isGuess && (await countFailure(db, user!))) events.push({ event: 'lockout', by, target: user!.name });
    await this.audit.record(db, ...events);
    return result;
  }
}

function accountFailure(user: User | null): AuthFailure | undefined {
  if (!user) return new AuthFailure('unknown_user');
  if (user.isDisabled) return new AuthFailure('disabled');
  return isLocked(user) ? new AuthFailure('locked') : undefined;
}

/** Returns whether this failure locked the account. */
async function countFailure(db: Db, { id, failures }: User): Promise<boolean> {
  const isLast = failures + 1 >= FAILURES_MAX;
  await db.update(
    User,
    id,
    isLast ? { failures: 0, lockedUntil: new Date(Date.now() + LOCKOUT_MS) } : { failures: failures + 1 },
  );
  return isLast;
}
