import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  type CallerToken,
  coalesced,
  DomainError,
  type Logger,
  LOGGER,
  type Profile,
  SETTINGS,
} from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Metadata, PgNotifications } from '#platform/metadata';
import { digestKeyOf, digestOf } from './secrets.js';

/** A valid token with its user's roles, as read from Postgres. */
interface TokenRecord extends Profile {
  readonly id: string;
  readonly kind: 'login' | 'api';
  readonly expiresAt: Date;
  readonly userId: string;
  readonly username: string;
  readonly hasFactor: boolean;
}

type Rights = Pick<CachedToken, 'isAdmin' | 'lacksFactor'>;

const HAS_FACTOR = `(
  EXISTS (SELECT FROM perigee.factors f WHERE f.user_id = u.id AND f.is_confirmed)
  OR EXISTS (SELECT FROM perigee.passkeys p WHERE p.user_id = u.id))`;

const SELECT_TOKENS = `
  SELECT t.id, t.kind, t.expires_at AS "expiresAt", u.id AS "userId", u.name AS username,
    u.roles, u.attributes, t.grants, ${HAS_FACTOR} AS "hasFactor"
  FROM perigee.tokens t JOIN perigee.users u ON u.id = t.user_id
  WHERE t.kind IN ('login', 'api') AND NOT u.is_disabled AND t.expires_at > $1`;

/** A job that runs for a user has no token row. It gets a synthetic token whose id is the user's id. */
const SELECT_JOB_TOKENS = `
  SELECT u.id, 'api' AS kind, '9999-01-01'::timestamptz AS "expiresAt", u.id AS "userId", u.name AS username,
    u.roles, u.attributes, NULL AS grants, ${HAS_FACTOR} AS "hasFactor"
  FROM perigee.users u
  WHERE NOT u.is_disabled AND u.id = ANY ($1)`;

const TOPIC = 'tokens';
export const RECHECK_EVERY_MS = 1000;

/** While Postgres is down, a token in use goes on being accepted for this long. */
export const TRUSTED_FOR_MS = 60_000;
const CACHED_UNUSED_MS = 300_000;
const CACHED_MAX = 10_000;

/** A token that is in use on this replica. */
export class CachedToken implements CallerToken {
  readonly id: string;
  readonly kind: 'login' | 'api';
  readonly lacksFactor: boolean;
  readonly isAdmin: boolean;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
  readonly abortController: AbortController = new AbortController();
  profile: Profile;
  confirmedAt: number = Date.now();
  usedAt: number = Date.now();

  constructor(
    readonly record: TokenRecord,
    settings: Settings,
  ) {
    ({ id: this.id, kind: this.kind } = record);
    ({ isAdmin: this.isAdmin, lacksFactor: this.lacksFactor } = rightsOf(record, settings));
    this.expiresAt = record.expiresAt.getTime();
    this.profile = profileOf(record);
    setMaxListeners(0, this.abortController.signal);
  }
}

/**
 * Caches the tokens in use, so that requests need no call to Postgres. It rechecks them on a notification and every
 * second, and aborts those that are no longer valid.
 */
@Injectable()
export class TokenCache implements OnModuleInit, OnModuleDestroy {
  private readonly byDigest: LRUCache<string, CachedToken> = new LRUCache({ max: CACHED_MAX });
  /**
   * The tokens to recheck, by id. The references are weak, so a token is watched only while the cache, a connection
   * or a query holds it.
   */
  private readonly watched: Map<string, WeakRef<CachedToken>> = new Map();
  private readonly checkSoon: () => Promise<void> = coalesced(() =>
    this.check().catch((error: unknown) => this.logger.debug({ err: error }, 'Tokens were not checked')),
  );
  private lastCheck: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly metadata: Metadata,
    private readonly notifications: PgNotifications,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    this.notifications.on(TOPIC, () => void this.recheck());
    this.timer = setInterval(() => void this.recheck(), RECHECK_EVERY_MS).unref();
  }

  async onModuleDestroy(): Promise<void> {
    clearInterval(this.timer);
    await this.lastCheck;
  }

  cached(secret: string): CachedToken | undefined {
    const token = this.byDigest.get(digestKeyOf(secret));
    const now = Date.now();
    if (!token || token.abortController.signal.aborted || token.expiresAt <= now) return undefined;
    token.usedAt = now;
    return now - token.confirmedAt < TRUSTED_FOR_MS ? token : undefined;
  }

  async load(secret: string): Promise<CachedToken | undefined> {
    const token = await this.loadWhere('t.digest = $2', digestOf(secret));
    if (token) this.byDigest.set(digestKeyOf(secret), token);
    return token;
  }

  loadById(id: string): Promise<CachedToken | undefined> {
    return this.loadWhere('t.id = $2', id);
  }

  async loadForJob(userId: string): Promise<CachedToken | undefined> {
    const [record] = await this.metadata.use((db) => findJobRecords(db, [userId]));
    return record && this.watch(record);
  }

  async currentRights(db: Db, id: string): Promise<Rights | undefined> {
    const [record] = await findTokenRecords(db, 't.id = $2', id);
    return record && rightsOf(record, this.settings);
  }

  /** Makes every replica check its tokens, once `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notifications.send(db, TOPIC);
  }

  /** Resolves once a check that started after this call has finished. It never rejects. */
  recheck(): Promise<void> {
    for (const token of this.allWatched())
      if (token.expiresAt <= Date.now()) this.end(token, 'The token has expired.');
    return (this.lastCheck = this.checkSoon());
  }

  private async check(): Promise<void> {
    for (const [digest, { usedAt, abortController }] of Array.from(this.byDigest))
      if (abortController.signal.aborted || Date.now() - usedAt > CACHED_UNUSED_MS)
        this.byDigest.delete(digest);
    const tokens = this.allWatched();
    if (tokens.length === 0) return;
    const ids = tokens.map(({ id }) => id);
    const jobIds = tokens.filter(({ id, record }) => id === record.userId).map(({ id }) => id);
    const found = await this.metadata.use(async (db) => [
      ...(await findTokenRecords(db, 't.id = ANY ($2)', ids)),
      ...(await findJobRecords(db, jobIds)),
    ]);
    const byId = new Map(found.map((record) => [record.id, record]));
    for (const token of tokens) this.apply(token, byId.get(token.id));
  }

  private async loadWhere(condition: string, value: unknown): Promise<CachedToken | undefined> {
    const [record] = await this.metadata.use((db) => findTokenRecords(db, condition, value));
    return record && this.watch(record);
  }

  private watch(record: TokenRecord): CachedToken {
    const known = this.watched.get(record.id)?.deref();
    if (known) this.apply(known, record);
    if (known && !known.abortController.signal.aborted) return known;
    const token = new CachedToken(record, this.settings);
    this.watched.set(token.id, new WeakRef(token));
    return token;
  }

  private apply(token: CachedToken, record: TokenRecord | undefined): void {
    if (!record) return this.end(token, 'The token was revoked, or its user disabled.');
    const { isAdmin, lacksFactor } = rightsOf(record, this.settings);
    if (isAdmin !== token.isAdmin || lacksFactor !== token.lacksFactor)
      return this.end(token, "The user's rights have changed. Connect again.");
    token.confirmedAt = Date.now();
    if (!isDeepStrictEqual(profileOf(record), token.profile)) token.profile = profileOf(record);
  }

  private end(token: CachedToken, reason: string): void {
    if (this.watched.get(token.id)?.deref() === token) this.watched.delete(token.id);
    token.abortController.abort(new DomainError('unauthenticated', reason));
  }

  private allWatched(): CachedToken[] {
    for (const [id, reference] of this.watched) if (!reference.deref()) this.watched.delete(id);
    return [...this.watched.values()].flatMap((reference) => reference.deref() ?? []);
  }
}

function findTokenRecords(db: Db, condition: string, value: unknown): Promise<TokenRecord[]> {
  return db.query(`${SELECT_TOKENS} AND ${condition}`, [new Date(), value]);
}

async function findJobRecords(db: Db, userIds: readonly string[]): Promise<TokenRecord[]> {
  return userIds.length === 0 ? [] : db.query(SELECT_JOB_TOKENS, [userIds]);
}

function profileOf({ roles, attributes, grants }: TokenRecord): Profile {
  return { roles, attributes, grants };
}

function rightsOf({ roles, grants, hasFactor }: TokenRecord, { requireAdminMfa }: Settings): Rights {
  const lacksFactor = roles.includes('admin') && requireAdminMfa && !hasFactor;
  return { isAdmin: roles.includes('admin') && !lacksFactor && !grants, lacksFactor };
}
