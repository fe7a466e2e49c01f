import type { Caller } from '#platform/common';
import type { CatalogRequest } from '#query/catalog';
import type { ClientScope, ClientSession } from '#query/session';
import type { GrpcCall } from '../grpc/grpc-call.js';
import type { ClientContext } from './client-context.js';

/** A call that has been authenticated. */
export class FlightRequest implements CatalogRequest {
  /** `context` is the one whose token the call carries, if any, and `session` is then that context's. */
  constructor(
    readonly call: GrpcCall,
    readonly session: ClientSession,
    readonly context?: ClientContext,
  ) {}

  get caller(): Caller {
    return this.session.caller;
  }

  /** For a read that needs no context, but must see the client's transaction and settings if it has one. */
  nextScope(isIsolated: boolean = false): ClientScope {
    const { call, context } = this;
    return context && !isIsolated
      ? context.nextScope(call, true)
      : { signal: call.signal, tag: call.tag, isIsolated };
  }
}
