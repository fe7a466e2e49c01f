import { Injectable } from '@nestjs/common';
import type { Actor } from '#identity/audit';
import { type Caller, DomainError } from '#platform/common';
import { type Db, Metadata, takeLock, type Work } from '#platform/metadata';
import { TokenCache } from './tokens/token-cache.js';

/** Runs changes to accounts, access rules and other definitions, one at a time across all replicas. */
@Injectable()
export class MetadataChangeService {
  constructor(
    private readonly metadata: Metadata,
    private readonly tokenCache: TokenCache,
  ) {}

  /**
   * Runs `work` in one transaction on behalf of `actor`. When it returns, any token that it revoked has ended on this
   * replica.
   */
  async run<T>(actor: Actor | Caller, work: Work<T>, waitMs?: number): Promise<T> {
    const outcome = await this.metadata.transaction(async (db) => {
      await takeLock(db, 'accounts');
      if ('isAdmin' in actor) await this.requireStillAuthorized(db, actor);
      await this.tokenCache.announce(db);
      return work(db);
    }, waitMs);
    await this.tokenCache.recheck();
    return outcome;
  }

  /**
   * Checks the caller again under the lock. Otherwise a request that was authenticated earlier and waited could undo
   * its own caller's revocation.
   */
  private async requireStillAuthorized(db: Db, { token, isAdmin, ended }: Caller): Promise<void> {
    if (!token) return ended.throwIfAborted();
    const rights = await this.tokenCache.currentRights(db, token.id);
    if (!rights || (isAdmin && !rights.isAdmin))
      throw new DomainError('unauthenticated', "The token was revoked, or its user's rights have changed.");
  }
}
