import { DomainError } from '#platform/common';
import type { ClientSession } from './client-session.js';

/** The sessions of one caller, least recently used first, each with the pool's `useCount` at its last use. */
type LastUses = Map<ClientSession, number>;

/**
 * Bounds the sessions that no socket keeps alive. Most such clients leave without logging out, so a full pool evicts
 * an idle session rather than refuse a new one.
 */
export class SessionPool {
  private readonly byCallerId: Map<string, LastUses> = new Map();
  private size: number = 0;
  private useCount: number = 0;

  constructor(
    private readonly capacity: number,
    private readonly clients: string,
  ) {}

  /** Opens a session on the login of `parent`. Throws `overloaded` if the pool is full and none is idle. */
  open(parent: ClientSession): ClientSession {
    this.makeRoom();
    const session = parent.fork();
    this.add(session);
    return session;
  }

  /** Takes a session over from another pool. Throws as `open` does, and the session then stays where it was. */
  moveFrom(source: SessionPool, session: ClientSession): void {
    this.makeRoom();
    if (source.remove(session)) this.add(session);
  }

  /** Marks the session as in use. It is not evicted until the returned function has been called, once. */
  use(session: ClientSession): () => void {
    const lastUses = this.byCallerId.get(session.caller.id);
    if (lastUses?.delete(session)) lastUses.set(session, ++this.useCount);
    session.runningRequests++;
    session.keepAlive();
    return () => {
      session.runningRequests--;
      session.keepAlive();
    };
  }

  closeAll(): void {
    for (const lastUses of this.byCallerId.values())
      for (const session of lastUses.keys()) void session.close();
  }

  private add(session: ClientSession): void {
    const { id } = session.caller;
    const lastUses: LastUses = this.byCallerId.get(id) ?? new Map();
    this.byCallerId.set(id, lastUses.set(session, ++this.useCount));
    this.size++;
    session.onClose(() => this.remove(session));
  }

  private remove(session: ClientSession): boolean {
    const { id } = session.caller;
    const lastUses = this.byCallerId.get(id);
    if (!lastUses?.delete(session)) return false;
    if (lastUses.size === 0) this.byCallerId.delete(id);
    this.size--;
    return true;
  }

  /** Evicts from the caller who has the most sessions, so that no caller can crowd the others out. */
  private makeRoom(): void {
    if (this.size < this.capacity) return;
    let victim: ClientSession | undefined;
    let victimUse = Infinity;
    let most = 0;
    for (const lastUses of this.byCallerId.values()) {
      const idle = lastUses.size >= most ? firstIdle(lastUses) : undefined;
      if (!idle || (lastUses.size === most && lastUses.get(idle)! > victimUse)) continue;
      victim = idle;
      victimUse = lastUses.get(idle)!;
      most = lastUses.size;
    }
    if (victim) return void victim.close();
    throw new DomainError(
      'overloaded',
      `${this.capacity} ${this.clients} are at work already (--max-connections).`,
    );
  }
}

function firstIdle(lastUses: LastUses): ClientSession | undefined {
  for (const session of lastUses.keys())
    if (session.runningRequests === 0 && !session.isInTransaction) return session;
  return undefined;
}
