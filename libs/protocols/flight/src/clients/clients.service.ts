import { hash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { Authenticator, RateLimits } from '#identity/auth';
import { type Caller, DomainError, onAbort, ownerKey, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { type QueryScope, SessionsService } from '#query/pipeline';
import type { FlightCall } from '../wire/flight-call.js';
import { ClientContext } from './client-context.js';
import { offerHeaders, readCredentials } from './credentials.js';
import { ownerIdOf } from './handles.js';

/** A call whose caller is known. */
export interface Visit {
  readonly call: FlightCall;
  readonly caller: Caller;
  /** The context whose token the call carries, if any. */
  readonly context?: ClientContext;
}

/** For work that needs no context, but must see the client's transaction and settings if it has one. */
export function scopeOf({ call, context }: Visit): QueryScope {
  return context?.nextScope(call) ?? { signal: call.signal, tag: call.tag };
}

/** Says who is calling, and keeps a context for each client. */
@Injectable()
export class ClientsService {
  private readonly byToken: Map<string, ClientContext> = new Map();
  private readonly byId: Map<string, ClientContext> = new Map();
  /** Least recently used first. They are apart so that calls without a context never crowd out a login. */
  private readonly adopted: Set<ClientContext> = new Set();
  private readonly offered: Set<ClientContext> = new Set();
  private readonly holders: WeakMap<Caller, Set<AbortSignal>> = new WeakMap();

  constructor(
    private readonly authenticator: Authenticator,
    private readonly limits: RateLimits,
    private readonly sessions: SessionsService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async identify(call: FlightCall): Promise<Visit> {
    const { contextToken, cookie, ...credentials } = readCredentials(call);
    const caller =
      contextToken === undefined ? await this.authenticator.connect(call.clientInfo, credentials) : undefined;
    if (caller) this.holdUntil(call.signal, caller);
    const key = contextToken ?? cookie;
    const visit = key === undefined ? { call, caller: caller! } : this.resume(call, key, caller);
    await this.limits.takeRequest(visit.caller);
    return visit;
  }

  /** A handshake always starts afresh, so a cookie from before does not count. */
  async logIn(call: FlightCall): Promise<void> {
    const { contextToken, ...credentials } = readCredentials(call);
    const caller =
      contextToken === undefined
        ? await this.authenticator.connect(call.clientInfo, credentials)
        : this.resume(call, contextToken, undefined).caller;
    this.holdUntil(call.signal, caller);
    await this.limits.takeRequest(caller);
    this.adopt(this.offer({ call, caller }));
  }

  /** The context to work in, and in which `transactionId` is open. A call that brings neither is offered a new one. */
  contextFor(visit: Visit, transactionId?: Uint8Array): ClientContext {
    if (!transactionId?.length) return visit.context ?? this.offer(visit);
    const context = this.ownerOf(visit, transactionId);
    context.checkTransaction(transactionId);
    return context;
  }

  /** A call that brings no context may use a handle of its own caller's, until a client adopts that handle's context. */
  ownerOf(visit: Visit, handle: Uint8Array): ClientContext {
    const owner = this.byId.get(ownerIdOf(handle));
    const isTheirs = visit.context
      ? owner === visit.context
      : owner && !owner.isAdopted && ownerKey(owner.caller) === ownerKey(visit.caller);
    if (owner && isTheirs) return visit.context ?? this.use(owner, visit.call);
    throw new DomainError(
      'not_found',
      'No such handle or ticket. It has expired, or belongs to another client or server.',
    );
  }

  private resume(call: FlightCall, key: string, caller: Caller | undefined): Visit {
    const context = this.byToken.get(digestOf(key));
    if (!context || (caller && ownerKey(caller) !== ownerKey(context.caller))) {
      // Quietly making a new one would lose the client's catalog and transaction without its knowing.
      throw new DomainError(
        'unauthenticated',
        'The login was closed or revoked or has expired, and its transaction was rolled back. Connect again. ' +
          'Among replicas, a proxy must keep each Flight client on one.',
      );
    }
    this.adopt(context);
    return { call, caller: context.caller, context: this.use(context, call) };
  }

  private offer({ call, caller }: Visit): ClientContext {
    this.makeRoom(this.offered);
    const context = new ClientContext(caller, this.sessions.open(caller));
    context.session.closeWhenIdleFor(this.settings.idleTimeout);
    context.session.ended.addEventListener('abort', () => {
      this.byToken.delete(digestOf(context.token));
      this.byId.delete(context.id);
      this.poolOf(context).delete(context);
    });
    this.holdUntil(context.session.ended, caller);
    this.byToken.set(digestOf(context.token), context);
    this.byId.set(context.id, context);
    call.sendHeaders(offerHeaders(context.token));
    return this.use(context, call);
  }

  /** A login by password lasts for as long as a call or a context holds it. */
  private holdUntil(end: AbortSignal, caller: Caller): void {
    const holders = this.holders.get(caller) ?? new Set();
    this.holders.set(caller, holders.add(end));
    onAbort(end, () => {
      holders.delete(end);
      if (holders.size === 0) this.authenticator.release(caller);
    });
  }

  private adopt(context: ClientContext): void {
    if (context.isAdopted) return;
    this.makeRoom(this.adopted);
    this.offered.delete(context);
    context.isAdopted = true;
    this.adopted.add(context);
  }

  private use(context: ClientContext, call: FlightCall): ClientContext {
    const pool = this.poolOf(context);
    pool.delete(context);
    pool.add(context);
    context.session.keepAlive();
    if (!call.signal.aborted) {
      context.calls.add(call);
      call.signal.addEventListener('abort', () => context.calls.delete(call));
    }
    return context;
  }

  /** Most clients leave without a word, so a full pool gives up its stalest context rather than refuse a new one. */
  private makeRoom(pool: ReadonlySet<ClientContext>): void {
    const { maxConnections } = this.settings;
    if (pool.size < maxConnections) return;
    const stalest = stalestOfGreediest(
      [...pool].filter(({ calls, session }) => calls.size === 0 && !session.isInTransaction),
    );
    if (stalest) return void stalest.session.close();
    throw new DomainError(
      'overloaded',
      `${maxConnections} Flight clients are at work already (--max-connections).`,
    );
  }

  private poolOf(context: ClientContext): Set<ClientContext> {
    return context.isAdopted ? this.adopted : this.offered;
  }
}

/** Of the caller who has the most, so that no one can crowd the others out. */
function stalestOfGreediest(idle: readonly ClientContext[]): ClientContext | undefined {
  const counts = new Map<string, number>();
  for (const { caller } of idle) counts.set(caller.id, (counts.get(caller.id) ?? 0) + 1);
  const most = [...counts.values()].reduce((a, b) => Math.max(a, b), 0);
  return idle.find(({ caller }) => counts.get(caller.id) === most);
}

/** Looking up a digest tells nothing, by its timing, about the token. */
function digestOf(token: string): string {
  return hash('sha256', token, 'base64');
}
