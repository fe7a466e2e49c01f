import { randomBytes } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { Engine } from '#engine/duckdb';
import type { Statement } from '#engine/sql';
import { type Actor, AuditLog } from '#identity/audit';
import {
  type Caller,
  DomainError,
  ownerKey,
  type Page,
  type PageRequest,
  SETTINGS,
  toPage,
  untilAborted,
} from '#platform/common';
import type { Settings } from '#platform/config';
import type { QueryRequest } from '../query-request.js';
import { requireRole } from '../stages/require-role.js';
import { Session, SessionTerminated, type SessionView } from './session.js';

/** The most open transactions of one user who is no administrator, on a server with a lake. */
const LAKE_TRANSACTIONS_MAX = 20;

/** An administrator's request waits this long for the rollback. A statement that does not stop is left to the watchdog. */
const CLOSE_WAIT_MS = 5000;

@Injectable()
export class SessionsService {
  private readonly all: Set<Session> = new Set();
  private readonly named: Map<string, Session> = new Map();

  constructor(
    private readonly engine: Engine,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  get count(): number {
    return this.all.size;
  }

  /** A session that lives as long as something else, such as a socket, whose owner closes it. */
  open(caller: Caller): Session {
    caller.ended.throwIfAborted();
    const { maxQueuedQueries: queueMax, queueTimeout, idleTransactionTimeout } = this.settings;
    const idleReason = `Its transaction had written, and then sat idle for ${idleTransactionTimeout / 1000} s (--idle-transaction-timeout).`;
    const session: Session = new Session(
      caller,
      this.engine,
      { queueMax, queueTimeout, idleTransactionTimeout },
      {
        onIdleInTransaction: () => void this.terminate(session, {}, idleReason),
        onClosed: () => this.all.delete(session),
      },
    );
    this.all.add(session);
    return session;
  }

  /** A session for a client without a lasting socket. It is found by the id returned, and expires when idle. */
  openNamed(caller: Caller): string {
    requireRole(caller);
    const { maxConnections, idleTimeout } = this.settings;
    if (this.named.size >= maxConnections) {
      throw new DomainError('overloaded', `${maxConnections} sessions are open already (--max-connections).`);
    }
    const share = Math.ceil(maxConnections / 2);
    if (
      !caller.isAdmin &&
      [...this.named.values()].filter(({ owner }) => owner.id === caller.id).length >= share
    )
      throw new DomainError(
        'overloaded',
        `You have ${share} sessions open already, which is half of --max-connections.`,
      );
    const id = randomBytes(18).toString('base64url');
    const session = this.open(caller);
    session.closeWhenIdleFor(idleTimeout);
    session.ended.addEventListener('abort', () => this.named.delete(id));
    this.named.set(id, session);
    return id;
  }

  find(caller: Caller, id: string): Session {
    const found = this.named.get(id);
    if (!found || ownerKey(found.owner) !== ownerKey(caller)) {
      // Quietly making a new one would lose the client's transaction without its knowing.
      throw new DomainError(
        'not_found',
        'No such session. It was closed or has expired, and its transaction was rolled back. Or it is on another replica.',
      );
    }
    return found;
  }

  /** With a lake, each open transaction holds one of its catalog's connections, of which there are few. */
  requireRoomFor(
    caller: Caller,
    { session, isManualCommit }: QueryRequest,
    statements: readonly Statement[],
  ): void {
    if (!this.engine.lake || caller.isAdmin || !session || session.isInTransaction) return;
    if (!isManualCommit && !statements.some(({ keyword }) => keyword === 'BEGIN' || keyword === 'START'))
      return;
    const open = [...this.all].filter(
      ({ owner, isInTransaction }) => isInTransaction && owner.id === caller.id,
    );
    if (open.length < LAKE_TRANSACTIONS_MAX) return;
    throw new DomainError(
      'overloaded',
      `You have ${LAKE_TRANSACTIONS_MAX} transactions open, the most on a server with a lake. End some, or turn autocommit on.`,
    );
  }

  /** This replica's sessions on every protocol, oldest first. */
  async list(page: PageRequest): Promise<Page<SessionView>> {
    const later = [...this.all].filter(({ id }) => id > (page.cursor ?? ''));
    const { items, next } = toPage(
      later,
      page,
      ({ id }) => id,
      (session) => session,
    );
    const views: SessionView[] = [];
    // One at a time, since each may take one of the few spare threads.
    for (const session of items) views.push(await session.view());
    return { items: views, next };
  }

  /** For an administrator. */
  async end(by: Caller, id: string): Promise<void> {
    const session = [...this.all].find((open) => open.id === id);
    if (!session) throw new DomainError('not_found', 'No such session is open on this server.');
    const closed = this.terminate(session, by, 'An administrator ended it.');
    await untilAborted(closed, AbortSignal.timeout(CLOSE_WAIT_MS)).catch(() => undefined);
  }

  async closeAll(reason: DomainError): Promise<void> {
    await Promise.all([...this.all].map((session) => session.close(reason)));
  }

  private terminate(session: Session, by: Actor, reason: string): Promise<void> {
    const { id, owner, isInTransaction: wasRolledBack } = session;
    const details = { session: id, protocol: owner.protocol, reason, wasRolledBack };
    this.audit.enqueue({ event: 'session.end', by, target: owner.name, details });
    return session.close(new SessionTerminated(`The session was closed. ${reason}`));
  }
}
