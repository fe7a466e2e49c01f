import { hash } from 'node:crypto';
import { DomainError } from '#common';
import type { Incident, StatementRecord } from '#incidents';
import { literalsOf, shapeOf } from '#sql-text';

/** One user's statement that was running at one failure. It holds digests, and no SQL. */
export interface Suspicion {
  readonly userId: string;
  /** In milliseconds since 1970. It is the same for all of one failure. */
  readonly at: number;
  readonly text: string;
  /** The same for statements that differ only in their literals. */
  readonly shape: string;
  /** Whether it is known to have caused the failure, or was alone in DuckDB at a crash. */
  readonly isBlamed: boolean;
}

const MINUTE_MS = 60_000;
const STATEMENT_REFUSED_MS = 60 * MINUTE_MS;
const USER_REFUSED_MS = 10 * MINUTE_MS;

/** A statement that never succeeds between this many failures is no bystander. */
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
    const distinct = new Set(statements.map(({ userId, sql }) => `${userId} ${sql}`));
    // Anyone can be running at a kill, and a fatal error often shows in a statement that only came after its cause.
    const isBlamed =
      culprits.length > 0 || (distinct.size === 1 && ['crash', 'memory'].includes(failure.cause));
    const suspects = (culprits.length > 0 ? culprits : statements).filter(
      ({ sql }) => !TRANSACTION_CONTROL.test(sql),
    );
    const at = Date.now();
    this.add(
      suspects.map((statement) => ({ userId: statement.userId, at, ...digestsOf(statement), isBlamed })),
    );
    this.saveAll();
  }

  /** Throws if the statement may not run now. */
  check(statement: StatementRecord, isAdmin: boolean): void {
    if (!this.byUser.has(statement.userId)) return;
    const [recent, { text, shape }] = [this.recentOf(statement.userId), digestsOf(statement)];
    const blamed = recent.filter(({ isBlamed }) => isBlamed);
    const same = blamed.findLast((one) => one.text === text);
    if (same) refuse('This statement made the server restart', same.at + STATEMENT_REFUSED_MS);

    const alike = recent.filter((one) => one.shape === shape);
    if (failuresAmong(alike) >= FAILURES_PER_SHAPE_MAX)
      refuse(
        'A statement like this was running at two restarts of the server',
        alike.at(-2)!.at + STATEMENT_REFUSED_MS,
      );

    const suspendedUntil = (blamed.at(-1)?.at ?? 0) + USER_REFUSED_MS;
    if (!isAdmin && failuresAmong(blamed) >= FAILURES_PER_USER_MAX && suspendedUntil > Date.now())
      refuse('Your statements made the server restart three times in an hour', suspendedUntil);
  }

  /** Clears a statement that was only a bystander. */
  noteSuccess(statement: StatementRecord): void {
    if (!this.byUser.has(statement.userId)) return;
    const { shape } = digestsOf(statement);
    const before = this.byUser.get(statement.userId)!;
    const left = this.recentOf(statement.userId).filter((one) => one.isBlamed || one.shape !== shape);
    if (left.length > 0) this.byUser.set(statement.userId, left);
    else this.byUser.delete(statement.userId);
    if (left.length < before.length) this.saveAll();
  }

  private saveAll(): void {
    this.save([...this.byUser.values()].flat());
  }

  private recentOf(userId: string): Suspicion[] {
    return (this.byUser.get(userId) ?? []).filter(({ at }) => Date.now() - at < STATEMENT_REFUSED_MS);
  }
}

function failuresAmong(suspicions: readonly Suspicion[]): number {
  return new Set(suspicions.map(({ at }) => at)).size;
}

function digestsOf({ sql }: StatementRecord): Pick<Suspicion, 'text' | 'shape'> {
  const digest = (text: string): string => hash('sha256', text.trim().replace(/\s+/g, ' '), 'base64');
  return { text: digest(sql), shape: digest(shapeOf(sql, literalsOf(sql))) };
}

function refuse(reason: string, until: number): never {
  throw new DomainError('forbidden', `${reason}, so this is refused until ${new Date(until).toISOString()}.`);
}
