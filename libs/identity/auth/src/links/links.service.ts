import { Inject, Injectable } from '@nestjs/common';
import { v7 as newId } from 'uuid';
import { type Actor, AuditLog } from '#identity/audit';
import { type Caller, DomainError, SETTINGS, type ClientInfo } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Metadata, takeLock } from '#platform/metadata';
import { RateLimits } from '../limits/rate-limits.js';
import type { LoggedIn } from '../logins/logins.service.js';
import { digestOf, newSecret } from '../tokens/secrets.js';
import { LinkLoginCache } from './link-login-cache.js';
import { LinkIssuers } from './link-issuers.js';
import { ConsoleLink, type IssuerName } from './console-link.entity.js';

export interface IssuedLink {
  readonly secret: string;
  readonly expiresAt: Date;
}

const LIFETIME_MINUTES = 10;

/** The limit on unused links, and separately on logins. The oldest are deleted first. */
const ROWS_MAX = 100;

/** One-time links, which sign a browser in as the operator. */
@Injectable()
export class LinksService {
  constructor(
    private readonly metadata: Metadata,
    private readonly audit: AuditLog,
    private readonly limits: RateLimits,
    private readonly issuers: LinkIssuers,
    private readonly logins: LinkLoginCache,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** A login that came from a link may not issue one, or it could renew itself forever. */
  async issue(caller: Caller): Promise<IssuedLink> {
    const { id, linkId } = caller;
    if (linkId === undefined && (id === 'operator' || id === 'static-token')) return this.insert(caller, id);
    if (!this.audit.isFull) this.audit.enqueue({ event: 'link.create', by: caller, outcome: 'forbidden' });
    throw new DomainError(
      'forbidden',
      this.settings.noAuth
        ? 'This server runs with --no-auth, so its console needs no link.'
        : 'Only the operator token or the static token may make a link.',
    );
  }

  /** Issues the link that the start-up banner shows. */
  issueAtStart(): Promise<IssuedLink> {
    return this.insert({}, 'operator');
  }

  async redeem(clientInfo: ClientInfo, secret: string): Promise<LoggedIn> {
    await this.limits.takeLogin(clientInfo);
    const [token, expiresAt] = [newSecret('linkLogin'), new Date(Date.now() + this.settings.loginLifetime)];
    const isLoggedIn = await this.metadata.transaction(async (db) => {
      await takeLock(db, 'links');
      const [link] = await this.issuers.findValid(db, 'NOT is_login AND digest = $2', digestOf(secret));
      if (!link) {
        await this.audit.record(db, { event: 'login', by: clientInfo, outcome: 'wrong_link' });
        return false;
      }
      await deleteOldest(db, true);
      await db.update(ConsoleLink, link.id, { digest: digestOf(token), isLogin: true, expiresAt });
      await this.audit.record(db, {
        event: 'login',
        by: { ...clientInfo, id: 'operator', name: 'operator' },
        details: { by: 'link', tokenId: link.id, maker: link.maker },
      });
      return true;
    });
    if (isLoggedIn) return { token, expiresAt };
    throw new DomainError(
      'unauthenticated',
      `The link is wrong or used, or more than ${LIFETIME_MINUTES} minutes old. \`perigee console\` prints a new one.`,
    );
  }

  async logOut(by: Caller, linkId: string): Promise<void> {
    await this.metadata.transaction(async (db) => {
      await db.delete(ConsoleLink, linkId);
      await this.audit.record(db, { event: 'logout', by, target: by.name, details: { tokenId: linkId } });
    });
    this.logins.end(linkId);
  }

  private async insert(by: Actor, maker: IssuerName): Promise<IssuedLink> {
    const secret = newSecret('link');
    const link: ConsoleLink = {
      id: newId(),
      digest: digestOf(secret),
      isLogin: false,
      maker,
      makerMark: (await this.issuers.fingerprintOf(maker))!,
      vouchedUntil: null,
      expiresAt: new Date(Date.now() + LIFETIME_MINUTES * 60_000),
    };
    await this.metadata.transaction(async (db) => {
      await takeLock(db, 'links');
      await deleteOldest(db, false);
      await db.insert(ConsoleLink, link);
      await this.issuers.renewLease(db);
      await this.audit.record(db, { event: 'link.create', by, target: link.id });
    });
    return { secret, expiresAt: link.expiresAt };
  }
}

async function deleteOldest(db: Db, isLogin: boolean): Promise<void> {
  await db.query(
    'DELETE FROM perigee.links WHERE id IN (SELECT id FROM perigee.links WHERE is_login = $1 ORDER BY id DESC OFFSET $2)',
    [isLogin, ROWS_MAX - 1],
  );
}
