import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Authenticator, isTicket, RateLimits } from '#identity/auth';
import { type ClientInfo, DomainError, type Protocol, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { AccessService } from '#query/authorizer';
import { QueryPipeline, SessionsService } from '#query/pipeline';
import { ClientSession, type SessionDependencies } from './client-session.js';
import { Login, logIn, type LoginCredentials } from './login.js';
import { SessionPool } from './session-pool.js';

/** Creates the `ClientSession` of each connection or request, within `--max-connections`. */
@Injectable()
export class ClientSessions implements OnModuleDestroy {
  private readonly dependencies: SessionDependencies;
  private readonly connectionCounts: Map<Protocol, number> = new Map();
  private readonly pools: SessionPool[] = [];

  constructor(
    private readonly authenticator: Authenticator,
    limits: RateLimits,
    access: AccessService,
    pipeline: QueryPipeline,
    sessions: SessionsService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {
    const countedRequests = new WeakSet();
    this.dependencies = { authenticator, limits, access, pipeline, sessions, settings, countedRequests };
  }

  get isLoginRequired(): boolean {
    return this.authenticator.isRequired;
  }

  /**
   * The session of a new socket, which must log in within `--stall-timeout`. Under `--no-auth` it is logged in
   * already. Throws `overloaded` at the protocol's connection limit. Close it when the socket closes.
   */
  accept(clientInfo: ClientInfo): ClientSession {
    const { protocol } = clientInfo;
    const { maxConnections } = this.settings;
    if ((this.connectionCounts.get(protocol) ?? 0) >= maxConnections) {
      throw new DomainError(
        'overloaded',
        `${maxConnections} connections are open already (--max-connections).`,
      );
    }
    const anonymous = this.authenticator.anonymous(clientInfo);
    const login = anonymous && new Login(anonymous, this.authenticator);
    const session = new ClientSession(this.dependencies, clientInfo, 'connection', login);
    this.countConnection(protocol, 1);
    session.onClose(() => this.countConnection(protocol, -1));
    return session;
  }

  /** The session of one request that carries its own credentials. Close it when the request ends. */
  async authenticate(clientInfo: ClientInfo, credentials: LoginCredentials): Promise<ClientSession> {
    const login = await logIn(this.authenticator, clientInfo, credentials);
    return new ClientSession(this.dependencies, clientInfo, 'request', login);
  }

  /** For sessions that outlive their requests. `clients` names them in the error of a full pool. */
  createPool(clients: string): SessionPool {
    const pool = new SessionPool(this.settings.maxConnections, clients);
    this.pools.push(pool);
    return pool;
  }

  /** For a client that has one field for tokens and tickets. A configured token may look like a ticket. */
  isTicket(secret: string): boolean {
    return isTicket(secret) && !this.authenticator.knows(secret);
  }

  /** The other sessions close with their sockets and requests. */
  onModuleDestroy(): void {
    for (const pool of this.pools) pool.closeAll();
  }

  private countConnection(protocol: Protocol, change: number): void {
    this.connectionCounts.set(protocol, (this.connectionCounts.get(protocol) ?? 0) + change);
  }
}
