import type { Authenticator, RateLimits } from '#identity/auth';
import {
  type Caller,
  type ClientInfo,
  DomainError,
  onAbort,
  onSharedAbort,
  type RequestTag,
} from '#platform/common';
import type { Settings } from '#platform/config';
import type { AccessService } from '#query/authorizer';
import type {
  Cursor,
  Description,
  IngestRequest,
  Parameters,
  QueryPipeline,
  QueryRequest,
  QueryScope,
  ResultReader,
  Session,
  SessionsService,
} from '#query/pipeline';
import { type Login, logIn, type LoginCredentials } from './login.js';

export interface SessionDependencies {
  readonly authenticator: Authenticator;
  readonly limits: RateLimits;
  readonly access: AccessService;
  readonly pipeline: QueryPipeline;
  readonly sessions: SessionsService;
  readonly settings: Settings;
  /** The requests that the rate limit has counted. One request may pass through several sessions. */
  readonly countedRequests: WeakSet<RequestTag>;
}

/**
 * - `connection`: lasts as long as a socket, and has a DuckDB session from its login on.
 * - `request`: lasts for one request, and has no DuckDB session.
 * - `pooled`: has no socket, so it ends when it is idle or its `SessionPool` is full. It opens its DuckDB session on
 *   demand, since most such sessions serve a single statement.
 */
export type SessionKind = 'connection' | 'request' | 'pooled';

/** Where a client's statement runs, and what cancels it. */
export interface ClientScope extends Omit<QueryScope, 'session' | 'tag'> {
  /** Identifies the protocol's request. The rate limit counts each tag once, however many statements it runs. */
  readonly tag: RequestTag;
  /** Runs outside the DuckDB session: concurrently, and without its transaction, settings or temporary tables. */
  readonly isIsolated?: boolean;
  /** The statement leaves no state on its connection, so it need not open a DuckDB session that is not open yet. */
  readonly isStateless?: boolean;
}

export type ClientQuery = Omit<QueryRequest, keyof QueryScope> & ClientScope;

/** Why the server ended a session. The protocol must then close the socket. */
export type Disconnect =
  | { readonly cause: 'login_timeout' | 'revoked' }
  /** By an administrator, or by `--idle-transaction-timeout`. */
  | { readonly cause: 'terminated'; readonly message: string };

/**
 * One client, whatever its protocol: its login, its rate limit, its DuckDB session and their clean-up. It is a
 * protocol's only way to run SQL, so a protocol cannot skip a check. `ClientSessions` creates them.
 */
export class ClientSession {
  /** Kept by `SessionPool`. A pooled session with a request in progress is not idle. */
  runningRequests: number = 0;
  private login: Login | undefined;
  private database: Session | undefined;
  private isClosed: boolean = false;
  private givenReason: DomainError | undefined;
  /** For a pooled session, until it has a DuckDB session, which has a timer of its own. */
  private idleTimer: NodeJS.Timeout | undefined;
  private readonly closeListeners: (() => void)[] = [];
  private disconnection: Disconnect | undefined;

  constructor(
    private readonly dependencies: SessionDependencies,
    readonly clientInfo: ClientInfo,
    private readonly kind: SessionKind,
    login: Login | undefined,
  ) {
    if (login) this.start(login);
    else this.limitLoginTime();
  }

  get isLoggedIn(): boolean {
    return this.login !== undefined;
  }

  /** Throws before the login, and so does everything that needs a caller. */
  get caller(): Caller {
    if (!this.login) throw new DomainError('unauthenticated', 'Log in first.');
    return this.login.caller;
  }

  get isInTransaction(): boolean {
    return this.database?.isInTransaction ?? false;
  }

  /** The error for work that the session's end cuts short. */
  get closeReason(): DomainError {
    const reason: unknown =
      this.database?.ended.reason ?? this.login?.caller.ended.reason ?? this.givenReason;
    return reason instanceof DomainError ? reason : new DomainError('cancelled', 'The session was closed.');
  }

  /** After a failure the client may try again. After a success it may not, since the DuckDB session has an owner. */
  async logIn(credentials: LoginCredentials, tag: RequestTag): Promise<void> {
    const login = await logIn(this.dependencies.authenticator, { ...this.clientInfo, tag }, credentials);
    login.retain();
    try {
      if (this.login) throw new DomainError('invalid_request', 'The session is logged in already.');
      if (this.isClosed) throw this.closeReason;
      this.start(login);
    } finally {
      login.release();
    }
  }

  /** Counts a request against the caller's rate limit. Running SQL does this too, so call it for other requests. */
  countRequest(tag: RequestTag): void {
    const { countedRequests, limits } = this.dependencies;
    if (countedRequests.has(tag)) return;
    limits.takeRequest(this.caller);
    countedRequests.add(tag);
  }

  /** Counts a request before the login against the rate limit of the client's address. */
  async countPublicRequest(): Promise<void> {
    await this.dependencies.limits.takePublic(this.clientInfo);
  }

  /**
   * This and the next four methods are those of `QueryPipeline`, but throw synchronously if the session is closed or
   * over its rate limit. The holder must close the cursor, also after the session has closed.
   */
  open(query: ClientQuery): Promise<Cursor> {
    return this.dependencies.pipeline.open(this.caller, this.admit(query));
  }

  run<T>(query: ClientQuery, read: ResultReader<T>): Promise<T> {
    return this.dependencies.pipeline.run(this.caller, this.admit(query), read);
  }

  runForEach(
    query: ClientQuery,
    parameterSets: AsyncIterable<Parameters>,
    read: ResultReader<void>,
  ): Promise<void> {
    return this.dependencies.pipeline.runForEach(this.caller, this.admit(query), parameterSets, read);
  }

  describe(query: ClientQuery): Promise<Description> {
    return this.dependencies.pipeline.describe(this.caller, this.admit(query));
  }

  ingest(upload: IngestRequest & ClientScope): Promise<number> {
    return this.dependencies.pipeline.ingest(this.caller, this.admit(upload));
  }

  /** See `ClientScope.isStateless`. */
  isStateless(sql: string): boolean {
    return this.dependencies.pipeline.isStateless(sql);
  }

  /** For a result that is held after its query has ended. The function says whether the caller still has the rights that they have now. */
  watchRights(): () => boolean {
    return this.dependencies.access.watch(this.caller);
  }

  /** For `SessionPool`: a pooled session on the same login. Either can close without the other. */
  fork(): ClientSession {
    if (this.isClosed) throw this.closeReason;
    return new ClientSession(this.dependencies, this.caller, 'pooled', this.login);
  }

  /** Opens the DuckDB session now, which lets administrators see and end it. It connects at its first statement. */
  openDatabase(): Session | undefined {
    if (this.database || this.kind === 'request' || this.isClosed) return this.database;
    const { sessions, settings } = this.dependencies;
    const database = (this.database = sessions.open(this.caller));
    database.onTerminated(({ message }) => this.disconnect({ cause: 'terminated', message }));
    if (this.kind === 'pooled') {
      clearTimeout(this.idleTimer);
      this.idleTimer = undefined;
      database.closeWhenIdleFor(settings.idleTimeout);
      onAbort(database.ended, () => void this.close());
    }
    return database;
  }

  /** Restarts the idle time of a pooled session. */
  keepAlive(): void {
    this.idleTimer?.refresh();
    this.database?.keepAlive();
  }

  /** Calls `listener` when the session closes, for any reason, or now if it has. */
  onClose(listener: () => void): void {
    if (this.isClosed) listener();
    else this.closeListeners.push(listener);
  }

  /** As `onClose`, but only if the server ends the session while its client still wants it. */
  onDisconnect(listener: (disconnect: Disconnect) => void): void {
    this.onClose(() => this.disconnection && listener(this.disconnection));
  }

  /** Cancels its statements, rolls back its transaction and releases its login. Resolves after the rollback. */
  close(reason?: DomainError): Promise<void> | undefined {
    if (this.isClosed) return undefined;
    this.isClosed = true;
    this.givenReason = reason;
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
    const closing = this.database?.ended.aborted ? undefined : this.database?.close(reason);
    for (const listener of this.closeListeners.splice(0)) listener();
    return closing;
  }

  /** Every statement passes through here. Closing the DuckDB session cancels it, unless it runs outside with its own signal. */
  private admit<T extends ClientScope>(scope: T): T & QueryScope {
    this.countRequest(scope.tag);
    if (this.isClosed) throw this.closeReason;
    const isOutside = scope.isIsolated || (scope.isStateless && !this.database);
    // `Object.assign` is several times as fast as a spread with further members.
    const request: T & { session?: Session; signal?: AbortSignal } = Object.assign({}, scope);
    request.session = isOutside ? undefined : this.openDatabase();
    if (isOutside) request.signal ??= this.database?.ended;
    return request;
  }

  private start(login: Login): void {
    login.caller.ended.throwIfAborted();
    this.login = login;
    login.retain();
    this.onClose(() => login.release());
    // The pipeline itself cancels the statements of a revoked caller, which is all that a request has.
    if (this.kind === 'request') return;
    this.onClose(onSharedAbort(login.caller.ended, () => this.disconnect({ cause: 'revoked' })));
    if (this.kind === 'connection') this.openDatabase();
    else this.limitIdleTime();
  }

  private limitIdleTime(): void {
    this.idleTimer = setTimeout(() => {
      if (this.runningRequests === 0) void this.close();
    }, this.dependencies.settings.idleTimeout).unref();
  }

  private limitLoginTime(): void {
    const timer = setTimeout(() => {
      if (!this.login) this.disconnect({ cause: 'login_timeout' });
    }, this.dependencies.settings.stallTimeout);
    this.onClose(() => clearTimeout(timer));
  }

  private disconnect(disconnection: Disconnect): void {
    if (this.isClosed) return;
    this.disconnection = disconnection;
    void this.close();
  }
}
