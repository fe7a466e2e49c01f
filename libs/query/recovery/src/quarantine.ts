import { hash } from 'node:crypto';
import { literalsOf, shapeOf } from '#engine/sql';
import { DomainError } from '#platform/common';
import type { Cause, Incident, StatementRecord } from '#platform/incidents';

/** One user's statement that was running at one failure. It holds digests, and no SQL. */
export interface Suspicion {
  readonly userId: string;
  /** In milliseconds since 1970. It is the same for all of one failure. */
  readonly at: number;
  /** A digest of the statement's text. */
  readonly text: string;
  /** The same for statements that differ only in their literals. Null once one of those has succeeded. */
  readonly shape: string | null;
  /** What is known to have caused the failure: this statement, one of this user's, or neither. */
  readonly blame: 'statement' | 'user' | 'none';
}

const MINUTE_MS = 60_000;
const STATEMENT_REFUSED_MS = 60 * MINUTE_MS;
const USER_REFUSED_MS = 10 * MINUTE_MS;

/** A statement that was running at this many failures, and never succeeded in between, is taken to be their cause. */
const FAILURES_PER_SHAPE_MAX = 2;
const FAILURES_PER_USER_MAX = 3;

const TRANSACTION_CONTROL = /^\s*(?:begin|commit|rollback)(?:\s+transaction)?[\s;]*$/i;

/** Keeps a user from bringing the server down again and again, by refusing what did so before. */
export class Quarantine {
  private readonly byUser: Map<string, Suspicion[]> = new Map();

  /** `save` is given all suspicions whenever they change. */
  constructor(private readonly save: (suspicions: Suspicion[]) => void) {}

  add(suspicions: readonly Suspicion[]): void {
    for (const one of suspicions) this.byUser.set(one.userId, [...this.recentOf(one.userId), one]);
  }

  addIncident({ failure, statements }: Incident): void {
    // An operator ended the server, and no statement did.
    if (!failure || failure.cause === 'stop_timeout') return;
    const culprits = statements.filter(({ isCulprit }) => isCulprit);
    const suspects = culprits.length > 0 ? culprits : statements;
    const blame = culprits.length > 0 ? 'statement' : blameAmong(suspects, failure.cause);
    const at = Date.now();
    this.add(
      suspects
        .filter(({ sql }) => !TRANSACTION_CONTROL.test(sql))
        .map((statement) => ({ userId: statement.userId, at, ...digestsOf(statement), blame })),
    );
    this.saveAll();
  }

  /** Throws if the statement may not run now. */
  check(statement: StatementRecord, isAdmin: boolean): void {
    if (!this.byUser.has(statement.userId) || TRANSACTION_CONTROL.test(statement.sql)) return;
    const [recent, { text, shape }] = [this.recentOf(statement.userId), digestsOf(statement)];
    const same = recent.findLast((one) => one.blame === 'statement' && one.text === text);
    if (same) refuse('This statement made the server restart', same.at + STATEMENT_REFUSED_MS);

    const alike = timesOf(recent.filter((one) => one.text === text || one.shape === shape));
    if (alike.length >= FAILURES_PER_SHAPE_MAX)
      refuse(
        'A statement like this was running at two restarts of the server',
        alike.at(-2)! + STATEMENT_REFUSED_MS,
      );

    const caused = timesOf(recent.filter(({ blame }) => blame !== 'none'));
    const suspendedUntil = (caused.at(-1) ?? 0) + USER_REFUSED_MS;
    if (!isAdmin && caused.length >= FAILURES_PER_USER_MAX && suspendedUntil > Date.now())
      refuse('Your statements made the server restart three times in an hour', suspendedUntil);
  }

  /** A success clears this statement of suspicion, and shows that not every statement of its shape is harmful. */
  noteSuccess(statement: StatementRecord): void {
    const before = this.byUser.get(statement.userId);
    if (!before) return;
    const { text, shape } = digestsOf(statement);
    const after = this.recentOf(statement.userId)
      .filter((one) => one.text !== text)
      .map((one) => (one.shape === shape ? { ...one, shape: null } : one));
    if (after.length > 0) this.byUser.set(statement.userId, after);
    else this.byUser.delete(statement.userId);
    if (before.some((one, at) => one !== after[at])) this.saveAll();
  }

  private saveAll(): void {
    this.save([...this.byUser.values()].flat());
  }

  private recentOf(userId: string): Suspicion[] {
    return (this.byUser.get(userId) ?? []).filter(({ at }) => Date.now() - at < STATEMENT_REFUSED_MS);
  }
}

function blameAmong(statements: readonly StatementRecord[], cause: Cause): Suspicion['blame'] {
  // Anyone can be running at a kill, and a fatal error often shows in a statement that only came after its cause.
  if (cause !== 'crash' && cause !== 'memory') return 'none';
  if (new Set(statements.map(({ userId }) => userId)).size > 1) return 'none';
  return new Set(statements.map((statement) => digestsOf(statement).text)).size > 1 ? 'user' : 'statement';
}

/** The times of the failures at which they were running, oldest first. */
function timesOf(suspicions: readonly Suspicion[]): number[] {
  return [...new Set(suspicions.map(({ at }) => at))];
}

function digestsOf({ sql, digest }: StatementRecord): { text: string; shape: string } {
  const digestOf = (text: string): string => hash('sha256', text.trim().replace(/\s+/g, ' '), 'base64');
  // Long statements often begin alike, so the recorded start of one says nothing of its shape.
  if (digest !== undefined) return { text: digest, shape: digest };
  return { text: digestOf(sql), shape: digestOf(shapeOf(sql, literalsOf(sql))) };
}

function refuse(reason: string, until: number): never {
  throw new DomainError('forbidden', `${reason}, so this is refused until ${new Date(until).toISOString()}.`);
}
