import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Mutex } from 'async-mutex';
import { LRUCache } from 'lru-cache';
import { type CallerToken, DomainError, type Logger, LOGGER, type Profile, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Metadata, Notices } from '#platform/metadata';
import { digestKeyOf, digestOf } from './secrets.js';

/** What Postgres says of a token that is valid. */
interface Standing extends Profile {
  readonly id: string;
  readonly kind: 'login' | 'api';
  readonly expiresAt: Date;
  readonly userId: string;
  readonly username: string;
  readonly hasFactor: boolean;
}

type Rights = Pick<LiveToken, 'isAdmin' | 'lacksFactor'>;

const HAS_FACTOR = `(
  EXISTS (SELECT FROM perigee.factors f WHERE f.user_id = u.id AND f.is_confirmed)
  OR EXISTS (SELECT FROM perigee.passkeys p WHERE p.user_id = u.id))`;

const STANDINGS = `
  SELECT t.id, t.kind, t.expires_at AS "expiresAt", u.id AS "userId", u.name AS username,
    u.roles, u.attributes, t.grants, ${HAS_FACTOR} AS "hasFactor"
  FROM perigee.tokens t JOIN perigee.users u ON u.id = t.user_id
  WHERE t.kind IN ('login', 'api') AND NOT u.is_disabled AND t.expires_at > $1`;

/** A job that runs for a user stands on the user alone. Its token has no row, and the user's id for its own. */
const JOB_STANDINGS = `
  SELECT u.id, 'api' AS kind, '9999-01-01'::timestamptz AS "expiresAt", u.id AS "userId", u.name AS username,
    u.roles, u.attributes, NULL AS grants, ${HAS_FACTOR} AS "hasFactor"
  FROM perigee.users u
  WHERE NOT u.is_disabled AND u.id = ANY ($1)`;

const TOPIC = 'tokens';
export const RECHECK_EVERY_MS = 1000;

/** While Postgres is down, a token in use goes on being accepted for this long. */
export const TRUSTED_FOR_MS = 60_000;
const KEPT_UNUSED_MS = 300_000;
const KEPT_MAX = 10_000;

/** A token that is in use on this replica. */
export class LiveToken implements CallerToken {
  readonly id: string;
  readonly kind: 'login' | 'api';
  readonly lacksFactor: boolean;
  readonly isAdmin: boolean;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
  readonly ending: AbortController = new AbortController();
  profile: Profile;
  confirmedAt: number = Date.now();
  usedAt: number = Date.now();

  constructor(
    readonly standing: Standing,
    settings: Settings,
  ) {
    ({ id: this.id, kind: this.kind } = standing);
    ({ isAdmin: this.isAdmin, lacksFactor: this.lacksFactor } = rightsOf(standing, settings));
    this.expiresAt = standing.expiresAt.getTime();
    this.profile = profileOf(standing);
    setMaxListeners(0, this.ending.signal);
  }
}

/** Answers for tokens without asking Postgres each time, and ends those that Postgres no longer vouches for. */
@Injectable()
export class LiveTokens implements OnModuleInit, OnModuleDestroy {
  private readonly byDigest: LRUCache<string, LiveToken> = new LRUCache({ max: KEPT_MAX });
  /** Weak, so that a token is watched for just as long as the cache above, a connection or a query holds it. */
  private readonly watched: Map<string, WeakRef<LiveToken>> = new Map();
  private readonly checking: Mutex = new Mutex();
  private nextCheck: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly metadata: Metadata,
    private readonly notices: Notices,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    this.notices.on(TOPIC, () => void this.recheck());
    this.timer = setInterval(() => void this.recheck(), RECHECK_EVERY_MS).unref();
  }

  onModuleDestroy(): Promise<void> {
    clearInterval(this.timer);
    return this.checking.runExclusive(() => undefined);
  }

  cached(secret: string): LiveToken | undefined {
    const token = this.byDigest.get(digestKeyOf(secret));
    const now = Date.now();
    if (!token || token.ending.signal.aborted || token.expiresAt <= now) return undefined;
    token.usedAt = now;
    return now - token.confirmedAt < TRUSTED_FOR_MS ? token : undefined;
  }

  async load(secret: string): Promise<LiveToken | undefined> {
    const token = await this.loadWhere('t.digest = $2', digestOf(secret));
    if (token) this.byDigest.set(digestKeyOf(secret), token);
    return token;
  }

  loadById(id: string): Promise<LiveToken | undefined> {
    return this.loadWhere('t.id = $2', id);
  }

  async loadForJob(userId: string): Promise<LiveToken | undefined> {
    const [standing] = await this.metadata.use((db) => jobStandings(db, [userId]));
    return standing && this.watch(standing);
  }

  async rightsNow(db: Db, id: string): Promise<Rights | undefined> {
    const [standing] = await standings(db, 't.id = $2', id);
    return standing && rightsOf(standing, this.settings);
  }

  /** Makes every replica check its tokens, once `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notices.send(db, TOPIC);
  }

  /** Resolves after a check that began after this call. It never throws. */
  recheck(): Promise<void> {
    for (const token of this.allWatched())
      if (token.expiresAt <= Date.now()) this.end(token, 'The token has expired.');
    return (this.nextCheck ??= this.checking.runExclusive(() => {
      this.nextCheck = undefined;
      return this.check().catch((error: unknown) =>
        this.logger.debug({ err: error }, 'Tokens were not checked'),
      );
    }));
  }

  private async check(): Promise<void> {
    for (const [digest, { usedAt, ending }] of Array.from(this.byDigest))
      if (ending.signal.aborted || Date.now() - usedAt > KEPT_UNUSED_MS) this.byDigest.delete(digest);
    const tokens = this.allWatched();
    if (tokens.length === 0) return;
    const ids = tokens.map(({ id }) => id);
    const ofJobs = tokens.filter(({ id, standing }) => id === standing.userId).map(({ id }) => id);
    const found = await this.metadata.use(async (db) => [
      ...(await standings(db, 't.id = ANY ($2)', ids)),
      ...(await jobStandings(db, ofJobs)),
    ]);
    const byId = new Map(found.map((standing) => [standing.id, standing]));
    for (const token of tokens) this.apply(token, byId.get(token.id));
  }

  private async loadWhere(condition: string, value: unknown): Promise<LiveToken | undefined> {
    const [standing] = await this.metadata.use((db) => standings(db, condition, value));
    return standing && this.watch(standing);
  }

  private watch(standing: Standing): LiveToken {
    const known = this.watched.get(standing.id)?.deref();
    if (known) this.apply(known, standing);
    if (known && !known.ending.signal.aborted) return known;
    const token = new LiveToken(standing, this.settings);
    this.watched.set(token.id, new WeakRef(token));
    return token;
  }

  private apply(token: LiveToken, standing: Standing | undefined): void {
    if (!standing) return this.end(token, 'The token was revoked, or its user disabled.');
    const { isAdmin, lacksFactor } = rightsOf(standing, this.settings);
    if (isAdmin !== token.isAdmin || lacksFactor !== token.lacksFactor)
      return this.end(token, "The user's rights have changed. Connect again.");
    token.confirmedAt = Date.now();
    if (!isDeepStrictEqual(profileOf(standing), token.profile)) token.profile = profileOf(standing);
  }

  private end(token: LiveToken, reason: string): void {
    if (this.watched.get(token.id)?.deref() === token) this.watched.delete(token.id);
    token.ending.abort(new DomainError('unauthenticated', reason));
  }

  private allWatched(): LiveToken[] {
    for (const [id, reference] of this.watched) if (!reference.deref()) this.watched.delete(id);
    return [...this.watched.values()].flatMap((reference) => reference.deref() ?? []);
  }
}

function standings(db: Db, condition: string, value: unknown): Promise<Standing[]> {
  return db.query(`${STANDINGS} AND ${condition}`, [new Date(), value]);
}

async function jobStandings(db: Db, userIds: readonly string[]): Promise<Standing[]> {
  return userIds.length === 0 ? [] : db.query(JOB_STANDINGS, [userIds]);
}

function profileOf({ roles, attributes, grants }: Standing): Profile {
  return { roles, attributes, grants };
}

function rightsOf({ roles, grants, hasFactor }: Standing, { requireAdminMfa }: Settings): Rights {
  const lacksFactor = roles.includes('admin') && requireAdminMfa && !hasFactor;
  return { isAdmin: roles.includes('admin') && !lacksFactor && !grants, lacksFactor };
}
