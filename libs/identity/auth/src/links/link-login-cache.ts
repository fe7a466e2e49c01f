import { setMaxListeners } from 'node:events';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { DomainError, type Logger, LOGGER, repeat } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { RECHECK_EVERY_MS, TRUSTED_FOR_MS } from '../tokens/token-cache.js';
import { digestOf } from '../tokens/secrets.js';
import { LinkIssuers } from './link-issuers.js';

export interface LinkLogin {
  readonly id: string;
  readonly expiresAt: Date;
  readonly abortController: AbortController;
  /** Unset until a request presents the secret to this replica. A ticket refers to the login by id only. */
  digest?: Buffer;
  confirmedAt: number;
}

/** Caches the operator logins that console links started, as `TokenCache` does for users' tokens. */
@Injectable()
export class LinkLoginCache implements OnModuleInit, OnModuleDestroy {
  private readonly byId: Map<string, LinkLogin> = new Map();
  private stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly metadata: Metadata,
    private readonly issuers: LinkIssuers,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    this.stop = repeat(
      RECHECK_EVERY_MS,
      () => this.check(),
      (error) => this.logger.debug({ err: error }, "The operator's logins were not checked"),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.stop?.();
  }

  cached(secret: string): LinkLogin | undefined {
    const [digest, now] = [digestOf(secret), Date.now()];
    const login = [...this.byId.values()].find((known) => known.digest?.equals(digest));
    return login && login.expiresAt.getTime() > now && now - login.confirmedAt < TRUSTED_FOR_MS
      ? login
      : undefined;
  }

  async load(secret: string): Promise<LinkLogin | undefined> {
    const digest = digestOf(secret);
    const login = await this.loadWhere('digest = $2', digest);
    if (login) login.digest = digest;
    return login;
  }

  loadById(id: string): Promise<LinkLogin | undefined> {
    return this.loadWhere('id = $2', id);
  }

  /** Ends the login on this replica. The others notice the deleted row at their next check. */
  end(id: string): void {
    this.byId
      .get(id)
      ?.abortController.abort(new DomainError('unauthenticated', "The link's login has ended."));
    this.byId.delete(id);
  }

  private async loadWhere(condition: string, value: unknown): Promise<LinkLogin | undefined> {
    const [row] = await this.metadata.use((db) =>
      this.issuers.findValid(db, `is_login AND ${condition}`, value),
    );
    if (!row) return undefined;
    const { id, expiresAt } = row;
    const login = this.byId.get(id) ?? {
      id,
      expiresAt,
      abortController: new AbortController(),
      confirmedAt: 0,
    };
    setMaxListeners(0, login.abortController.signal);
    login.confirmedAt = Date.now();
    this.byId.set(id, login);
    return login;
  }

  private async check(): Promise<void> {
    for (const { id, expiresAt } of this.byId.values()) if (expiresAt.getTime() <= Date.now()) this.end(id);
    const logins = [...this.byId.values()];
    if (logins.length === 0) return;
    const ids = logins.map(({ id }) => id);
    const valid = await this.metadata.use((db) => this.issuers.findValid(db, 'id = ANY ($2)', ids));
    for (const login of logins) {
      if (valid.some(({ id }) => id === login.id)) login.confirmedAt = Date.now();
      else this.end(login.id);
    }
  }
}
