import { DomainError } from '#platform/common';
import type { ClientSession } from './client-session.js';

interface Entry {
  readonly session: ClientSession;
  /** The pool's `useCount` at the session's last use. */
  lastUse: number;
  /** Shared with the entry that the session had in an earlier pool, where some of the requests began. */
  readonly requests: { running: number };
}

/**
 * Bounds the sessions that no socket keeps alive. Most such clients leave without logging out, so a full pool evicts
 * an idle session rather than refuse a new one.
 */
export class SessionPool {
  /** By caller id. Each caller's sessions are in order of use, least recent first. */
  private readonly byCaller: Map<string, Map<ClientSession, Entry>> = new Map();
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
    this.add(session, { running: 0 });
    return session;
  }

  /** Takes a session over from another pool. Throws as `open` does, and the session then stays where it was. */
  moveFrom(source: SessionPool, session: ClientSession): void {
    this.makeRoom();
    const entry = source.remove(session);
    if (entry) this.add(session, entry.requests);
  }

  /** Marks the session as used now. It is not evicted until the returned function has been called, once. */
  use(session: ClientSession): () => void {
    const entries = this.byCaller.get(session.caller.id);
    const entry = entries?.get(session);
    if (!entries || !entry) return () => undefined;
    entries.delete(session);
    entries.set(session, entry);
    entry.lastUse = ++this.useCount;
    entry.requests.running++;
    session.keepAlive();
    return () => void entry.requests.running--;
  }

  private add(session: ClientSession, requests: Entry['requests']): void {
    const { id } = session.caller;
    const entries = this.byCaller.get(id) ?? new Map<ClientSession, Entry>();
    this.byCaller.set(id, entries.set(session, { session, lastUse: ++this.useCount, requests }));
    this.size++;
    session.onClose(() => this.remove(session));
  }

  private remove(session: ClientSession): Entry | undefined {
    const { id } = session.caller;
    const entries = this.byCaller.get(id);
    const entry = entries?.get(session);
    if (!entries || !entry) return undefined;
    entries.delete(session);
    if (entries.size === 0) this.byCaller.delete(id);
    this.size--;
    return entry;
  }

  /** Evicts from the caller who has the most sessions, so that no caller can crowd the others out. */
  private makeRoom(): void {
    if (this.size < this.capacity) return;
    let victim: Entry | undefined;
    let most = 0;
    for (const entries of this.byCaller.values()) {
      const idle = entries.size >= most ? firstIdle(entries.values()) : undefined;
      if (!idle || (entries.size === most && idle.lastUse > victim!.lastUse)) continue;
      victim = idle;
      most = entries.size;
    }
    if (victim) return void victim.session.close();
    throw new DomainError(
      'overloaded',
      `${this.capacity} ${this.clients} are at work already (--max-connections).`,
    );
  }
}

function firstIdle(entries: Iterable<Entry>): Entry | undefined {
  for (const entry of entries)
    if (entry.requests.running === 0 && !entry.session.isInTransaction) return entry;
  return undefined;
}
