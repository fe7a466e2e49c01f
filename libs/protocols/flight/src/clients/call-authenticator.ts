import { Injectable } from '@nestjs/common';
import { ClientInfoResolver } from '#identity/auth';
import { type ClientSession, ClientSessions, type LoginCredentials } from '#query/session';
import type { GrpcCall } from '../grpc/grpc-call.js';

/** Opens the session of a call that carries its own credentials. The session closes when the call ends. */
@Injectable()
export class CallAuthenticator {
  constructor(
    private readonly sessions: ClientSessions,
    private readonly clientResolver: ClientInfoResolver,
  ) {}

  async authenticate(call: GrpcCall, credentials: LoginCredentials): Promise<ClientSession> {
    const { protocol, address, userAgent } = this.clientResolver.of(
      'flight',
      call.peerAddress,
      call.header('x-forwarded-for'),
      call.header('user-agent'),
    );
    const session = await this.sessions.authenticate(
      { protocol, address, userAgent, tag: call.tag },
      credentials,
    );
    call.onEnd(() => void session.close());
    return session;
  }
}
