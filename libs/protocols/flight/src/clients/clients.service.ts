import { Injectable } from '@nestjs/common';
import { DomainError, ownerKey } from '#platform/common';
import { type ClientSession, ClientSessions, type SessionPool } from '#query/session';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { CallAuthenticator } from './call-authenticator.js';
import { ClientContext } from './client-context.js';
import { contextIdOf, isSameToken, offerHeaders, readCredentials } from './credentials.js';
import { FlightRequest } from './flight-request.js';
import { ownerIdOf } from './handle-table.js';

/** Authenticates calls, and finds or creates the `ClientContext` of each. */
@Injectable()
export class ClientsService {
  private readonly byId: Map<string, ClientContext> = new Map();
  /** Two pools, so that the contexts which no client adopts never evict one that is in use. */
  private readonly adopted: SessionPool;
  private readonly offered: SessionPool;

  constructor(
    private readonly authenticator: CallAuthenticator,
    sessions: ClientSessions,
  ) {
    this.adopted = sessions.createPool('Flight clients');
    this.offered = sessions.createPool('Flight clients');
  }

  async authenticate(call: GrpcCall): Promise<FlightRequest> {
    const credentials = readCredentials(call);
    const { contextToken, cookie } = credentials;
    const own =
      contextToken === undefined ? await this.authenticator.authenticate(call, credentials) : undefined;
    const token = contextToken ?? cookie;
    const context = token === undefined ? undefined : this.resume(call, token, own);
    const session = context?.session ?? own!;
    session.countRequest(call.tag);
    return new FlightRequest(call, session, context);
  }

  /** For Handshake, which always creates a new context, and so ignores a cookie. */
  async logIn(call: GrpcCall): Promise<void> {
    const credentials = readCredentials(call);
    const session =
      credentials.contextToken === undefined
        ? await this.authenticator.authenticate(call, credentials)
        : this.resume(call, credentials.contextToken, undefined).session;
    session.countRequest(call.tag);
    this.adopt(this.offer(call, session));
  }

  /** The context of the call, or that in which `transactionId` is open. A call with neither is offered a new one. */
  contextFor(request: FlightRequest, transactionId?: Uint8Array): ClientContext {
    if (!transactionId?.length) return request.context ?? this.offer(request.call, request.session);
    const context = this.ownerOf(request, transactionId);
    context.checkTransaction(transactionId);
    return context;
  }

  /** A call without a context may use any handle of the same caller, until a client adopts that handle's context. */
  ownerOf(request: FlightRequest, handle: Uint8Array): ClientContext {
    const owner = this.byId.get(ownerIdOf(handle));
    const isTheirs = request.context
      ? owner === request.context
      : owner && !owner.isAdopted && ownerKey(owner.session.caller) === ownerKey(request.caller);
    if (owner && isTheirs) return request.context ?? this.use(owner, request.call);
    throw new DomainError(
      'not_found',
      'No such handle or ticket. It has expired, or belongs to another client or server.',
    );
  }

  /** `own` is the session of the call's other credentials, if the token came as a cookie. */
  private resume(call: GrpcCall, token: string, own: ClientSession | undefined): ClientContext {
    const context = this.byId.get(contextIdOf(token));
    if (
      !context ||
      !isSameToken(token, context.token) ||
      (own && ownerKey(own.caller) !== ownerKey(context.session.caller))
    ) {
      // Silently creating a new context would lose the client's catalog and transaction.
      throw new DomainError(
        'unauthenticated',
        'The login was closed or revoked or has expired, and its transaction was rolled back. Connect again. ' +
          'Among replicas, a proxy must keep each Flight client on one.',
      );
    }
    this.adopt(context);
    return this.use(context, call);
  }

  private offer(call: GrpcCall, parent: ClientSession): ClientContext {
    const context = new ClientContext(this.offered.open(parent));
    this.byId.set(context.id, context);
    context.session.onClose(() => this.byId.delete(context.id));
    call.setHeaders(offerHeaders(context.token));
    return this.use(context, call);
  }

  private adopt(context: ClientContext): void {
    if (context.isAdopted) return;
    this.adopted.moveFrom(this.offered, context.session);
    context.isAdopted = true;
    context.session.openDatabase();
  }

  private use(context: ClientContext, call: GrpcCall): ClientContext {
    const release = (context.isAdopted ? this.adopted : this.offered).use(context.session);
    context.calls.add(call);
    call.onEnd(() => {
      context.calls.delete(call);
      release();
    });
    return context;
  }
}
