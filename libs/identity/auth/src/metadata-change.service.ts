import { Injectable } from '@nestjs/common';
import type { Actor } from '#identity/audit';
import { type Caller, DomainError } from '#platform/common';
import { type Db, Metadata, takeLock, type Work } from '#platform/metadata';
import { TokenCache } from './tokens/token-cache.js';

/** Runs the changes that callers make to accounts, one at a time across replicas. */
@Injectable()
export class MetadataChangeService {
  constructor(
    private readonly metadata: Metadata,
    private readonly tokenCache: TokenCache,
  ) {}

  /** One transaction. When it returns, any token that it ended has ended on this replica. */
  async by<T>(actor: Actor | Caller, work: Work<T>, waitMs?: number): Promise<T> {
    const outcome = await this.metadata.transaction(async (db) => {
      await takeLock(db, 'accounts');
      if ('isAdmin' in actor) await this.requireStillAuthorized(db, actor);
      await this.tokenCache.announce(db);
      return work(db);
    }, waitMs);
    await this.tokenCache.recheck();
    return outcome;
  }

  /** The request may have been let in long ago. Without this, one that waited could undo its own caller's dismissal. */
  private async requireStillAuthorized(db: Db, { token, isAdmin, ended }: Caller): Promise<void> {
    if (!token) return ended.throwIfAborted();
    const rights = await this.tokenCache.currentRights(db, token.id);
    if (!rights || (isAdmin && !rights.isAdmin))
      throw new DomainError('unauthenticated', "The token was revoked, or its user's rights have changed.");
  }
}
