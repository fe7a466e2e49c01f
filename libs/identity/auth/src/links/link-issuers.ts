import { scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { type Logger, LOGGER, repeat, SETTINGS } from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { type Db, Metadata, takeLock } from '#platform/metadata';
import { digestOf } from '../tokens/secrets.js';
import type { ConsoleLink, IssuerName } from './console-link.entity.js';

export type ValidLink = Pick<ConsoleLink, 'id' | 'maker' | 'makerMark' | 'expiresAt'> & {
  readonly hasLease: boolean;
};

const RENEW_EVERY_MS = 5000;
const LEASE_SECONDS = 30;
const RELEASE_WAIT_MS = 1000;
const FINGERPRINT_BYTES = 32;

const SELECT_LINKS = `
  SELECT id, maker, maker_mark AS "makerMark", expires_at AS "expiresAt",
    coalesce(vouched_until > now(), false) AS "hasLease"
  FROM perigee.links WHERE expires_at > $1`;

const RENEW_LEASE =
  "UPDATE perigee.links SET vouched_until = now() + $2 * interval '1 s' WHERE maker_mark = $1";

/**
 * Checks that the token that issued a link is still valid. Every replica knows the static token. An operator token is
 * known to only one replica, which renews a lease on its links while it runs, so that the others accept them.
 */
@Injectable()
export class LinkIssuers implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly operatorFingerprint: Buffer;
  private staticFingerprint: Promise<Buffer> | undefined;
  private mayHaveLinks: boolean = false;
  private stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly metadata: Metadata,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.operatorFingerprint = digestOf(
      `link maker ${new DataFolder(settings.dataDir).ensureOperatorToken()}`,
    );
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.metadata.use((db) => this.renewLease(db));
    this.stop = repeat(
      RENEW_EVERY_MS,
      async () => {
        if (this.mayHaveLinks) await this.metadata.transaction((db) => this.renewLease(db));
      },
      (error) => this.logger.debug({ err: error }, "The lease on the operator's links was not renewed"),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.stop?.();
    if (!this.mayHaveLinks) return;
    await this.metadata
      .use((db) => db.query(RENEW_LEASE, [this.operatorFingerprint, 0]), RELEASE_WAIT_MS)
      .catch((error: unknown) => this.logger.debug({ err: error }, "The operator's links are left to lapse"));
  }

  /** A person chose the static token and it may be guessable, so its fingerprint uses a slow hash. */
  async fingerprintOf(maker: IssuerName): Promise<Buffer | undefined> {
    const { authToken } = this.settings;
    if (maker === 'operator') return this.operatorFingerprint;
    if (authToken === undefined) return undefined;
    return (this.staticFingerprint ??= promisify(scrypt)(
      authToken,
      'link maker',
      FINGERPRINT_BYTES,
    ) as Promise<Buffer>);
  }

  /** Inside a transaction, the lock waits for any transaction that is adding a link, so that no link is missed. */
  async renewLease(db: Db): Promise<void> {
    // With the built-in Postgres there is no other replica to tell.
    if (this.settings.metadataUrl === undefined) return;
    await takeLock(db, 'links');
    const [, count] = await db.query<[unknown, number]>(RENEW_LEASE, [
      this.operatorFingerprint,
      LEASE_SECONDS,
    ]);
    this.mayHaveLinks = count > 0;
  }

  /** The unexpired rows that meet `condition` and whose issuing token is still valid. */
  async findValid(db: Db, condition: string, value: unknown): Promise<ValidLink[]> {
    const valid: ValidLink[] = [];
    for (const row of await db.query<ValidLink[]>(`${SELECT_LINKS} AND ${condition}`, [new Date(), value]))
      if (row.hasLease || (await this.fingerprintOf(row.maker))?.equals(row.makerMark)) valid.push(row);
    return valid;
  }
}
