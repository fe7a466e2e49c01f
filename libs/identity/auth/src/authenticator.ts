import { timingSafeEqual } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import {
  type Caller,
  DomainError,
  type Logger,
  LOGGER,
  notAdminReason,
  SETTINGS,
  type ClientInfo,
} from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { RateLimits } from './limits/rate-limits.js';
import { LinkLoginCache } from './links/link-login-cache.js';
import { builtInCaller, linkCaller, userCaller } from './logins/callers.js';
import { LoginsService } from './logins/logins.service.js';
import type { Ticket } from './tickets/ticket.entity.js';
import { TicketsService } from './tickets/tickets.service.js';
import { TokenCache } from './tokens/token-cache.js';
import { digestOf, hasFormOf, isUserToken } from './tokens/secrets.js';
import { Token } from './tokens/token.entity.js';
import { BUILT_IN_NAMES, type BuiltInName } from './users/names.js';

/** What a client sends to log in when it opens a connection. */
export interface Credentials {
  readonly username?: string;
  /**
   * A token, in which case the user name is ignored, or a password. Without `code`, a one-time code may follow the
   * password.
   */
  readonly secret?: string;
  readonly code?: string;
}

/** Authenticates callers on every protocol. */
@Injectable()
export class Authenticator {
  readonly isRequired: boolean;
  private readonly builtIn: Map<BuiltInName, Buffer> = new Map();
  /** Callers whose login token was made for one connection and never sent to the client. `release` deletes it. */
  private readonly connectionLogins: WeakSet<Caller> = new WeakSet();

  constructor(
    private readonly tokenCache: TokenCache,
    private readonly links: LinkLoginCache,
    private readonly logins: LoginsService,
    private readonly tickets: TicketsService,
    private readonly limits: RateLimits,
    private readonly audit: AuditLog,
    private readonly metadata: Metadata,
    @Inject(SETTINGS) { noAuth, authToken, dataDir }: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.isRequired = !noAuth;
    this.builtIn.set('operator', digestOf(new DataFolder(dataDir).ensureOperatorToken()));
    if (authToken !== undefined) this.builtIn.set('static-token', digestOf(authToken));
  }

  /** The anonymous caller under --no-auth. Otherwise undefined. */
  anonymous(clientInfo: ClientInfo): Caller | undefined {
    return this.isRequired ? undefined : builtInCaller(clientInfo, 'anonymous');
  }

  /** Whether this is the operator token or the static token. The latter can have any form. */
  knows(token: string): boolean {
    return this.builtInNameOf(token) !== undefined;
  }

  /**
   * The synchronous part of `authenticate`: --no-auth, a cached user token, or a built-in token. If it returns
   * undefined, call `authenticate`, which looks the token up in Postgres or refuses it.
   */
  recognise(clientInfo: ClientInfo, token: string | undefined): Caller | undefined {
    if (!this.isRequired) return builtInCaller(clientInfo, 'anonymous');
    if (token === undefined) return undefined;
    const cached = isUserToken(token) && this.tokenCache.cached(token);
    if (cached) return userCaller(clientInfo, cached);
    const name = this.builtInNameOf(token);
    return name && builtInCaller(clientInfo, name);
  }

  /** Authenticates a bearer token. A token that is cached costs no call to Postgres. */
  async authenticate(clientInfo: ClientInfo, token: string | undefined): Promise<Caller> {
    const known = this.recognise(clientInfo, token);
    if (known) return known;
    if (token === undefined)
      throw new DomainError(
        'unauthenticated',
        'A token is required. Log in, or on the server run `perigee token`.',
      );
    await this.limits.takePublic(clientInfo);
    const found = isUserToken(token) ? await this.tokenCache.load(token) : undefined;
    return found ? userCaller(clientInfo, found) : this.refuse(clientInfo, 'token');
  }

  /** Authenticates the token joined from a cookie and its CSRF token. Only login tokens are accepted this way. */
  async authenticateBrowser(clientInfo: ClientInfo, token: string): Promise<Caller> {
    if (hasFormOf('login', token)) return this.authenticate(clientInfo, token);
    let login = this.links.cached(token);
    if (!login) await this.limits.takePublic(clientInfo);
    if (hasFormOf('linkLogin', token)) login ??= await this.links.load(token);
    return login ? linkCaller(clientInfo, login) : this.refuse(clientInfo, 'cookie');
  }

  /** Authenticates a long-lived connection. Call `release` when it closes. */
  async connect(clientInfo: ClientInfo, { username, secret, code }: Credentials): Promise<Caller> {
    const isToken = !username || secret === undefined || isUserToken(secret) || this.knows(secret);
    if (isToken || !this.isRequired) return this.authenticate(clientInfo, secret);
    const { token } = await this.logins.logInSingleStep(clientInfo, { username, password: secret, code });
    const found = await this.tokenCache.load(token);
    const caller = found ? userCaller(clientInfo, found) : this.refuse(clientInfo, 'token');
    this.connectionLogins.add(caller);
    return caller;
  }

  /** Authenticates a one-time ticket as the caller who created it. That caller ends when the creating token does. */
  async redeem(clientInfo: ClientInfo, ticket: string): Promise<Caller> {
    if (!this.isRequired) return this.anonymous(clientInfo)!;
    await this.limits.takePublic(clientInfo);
    const issued = await this.tickets.spendLogin(ticket);
    const caller =
      (issued && (await this.ticketOwnerOf(clientInfo, issued))) ?? this.refuse(clientInfo, 'ticket');
    await this.metadata.transaction((db) =>
      this.audit.record(db, { event: 'login', by: caller, details: { by: 'ticket' } }),
    );
    return caller;
  }

  /** The caller for a background job, with the rights that its owner has now. */
  async forJob(owner: Pick<Caller, 'id' | 'name'>): Promise<Caller> {
    const clientInfo: ClientInfo = { protocol: 'job', address: undefined };
    const name = BUILT_IN_NAMES.find((known) => known === owner.id);
    if (name && (name === 'anonymous' ? !this.isRequired : this.builtIn.has(name)))
      return builtInCaller(clientInfo, name);
    const token = name ? undefined : await this.tokenCache.loadForJob(owner.id);
    if (token) return userCaller(clientInfo, token);
    const reason = name
      ? `exists only with ${name === 'anonymous' ? '--no-auth' : '--auth-token'}`
      : 'is disabled or was deleted';
    throw new DomainError('unauthenticated', `The owner, ${owner.name}, ${reason}.`);
  }

  /**
   * Deletes the login token that `connect` made. Otherwise a pool's closed connections would fill the user's list of
   * logins.
   */
  release(caller: Caller | undefined): void {
    if (!caller || !this.connectionLogins.delete(caller)) return;
    this.metadata
      .use((db) => db.delete(Token, caller.token!.id))
      .catch((error: unknown) => this.logger.debug({ err: error }, 'A login is left to expire'));
  }

  requireAdmin(caller: Caller, target: string): void {
    if (caller.isAdmin) return;
    if (!this.audit.isFull) this.audit.enqueue({ event: 'access', by: caller, outcome: 'forbidden', target });
    throw new DomainError('forbidden', notAdminReason(caller));
  }

  private async ticketOwnerOf(
    clientInfo: ClientInfo,
    { ownerId, tokenId }: Pick<Ticket, 'ownerId' | 'tokenId'>,
  ): Promise<Caller | undefined> {
    const name = [...this.builtIn.keys()].find((known) => known === ownerId);
    if (tokenId === null) return name && builtInCaller(clientInfo, name);
    if (name) {
      const login = await this.links.loadById(tokenId);
      return login && linkCaller(clientInfo, login);
    }
    const token = await this.tokenCache.loadById(tokenId);
    return token && userCaller(clientInfo, token);
  }

  private builtInNameOf(token: string): BuiltInName | undefined {
    // Compare digests, which have a fixed length, so that timing does not reveal a token's length.
    const digest = digestOf(token);
    for (const [name, known] of this.builtIn) if (timingSafeEqual(known, digest)) return name;
    return undefined;
  }

  private refuse(by: ClientInfo, what: 'token' | 'ticket' | 'cookie'): never {
    if (!this.audit.isFull) this.audit.enqueue({ event: 'login', by, outcome: `wrong_${what}` });
    const subject = what === 'cookie' ? 'cookie or its CSRF token' : what;
    throw new DomainError('unauthenticated', `The ${subject} is not valid, or has expired.`);
  }
}
