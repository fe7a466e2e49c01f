import { Injectable } from '@nestjs/common';
import type { Actor } from '#identity/audit';
import { type Caller, DomainError } from '#platform/common';
import { type Db, Metadata, takeLock, type Work } from '#platform/metadata';
import { LiveTokens } from './tokens/live-tokens.js';

/** Runs the changes that callers make to accounts, one at a time across replicas. */
@Injectable()
export class Changes {
  constructor(
    private readonly metadata: Metadata,
    private readonly live: LiveTokens,
  ) {}

  /** One transaction. When it returns, any token that it ended has ended on this replica. */
  async by<T>(actor: Actor | Caller, work: Work<T>, waitMs?: number): Promise<T> {
    const outcome = await this.metadata.transaction(async (db) => {
      await takeLock(db, 'accounts');
      if ('isAdmin' in actor) await this.requireStanding(db, actor);
      await this.live.announce(db);
      return work(db);
    }, waitMs);
    await this.live.recheck();
    return outcome;
  }

  /** The request may have been let in long ago. Without this, one that waited could undo its own caller's dismissal. */
  private async requireStanding(db: Db, { token, isAdmin, ended }: Caller): Promise<void> {
    if (!token) return ended.throwIfAborted();
    const rights = await this.live.rightsNow(db, token.id);
    if (!rights || (isAdmin && !rights.isAdmin))
      throw new DomainError('unauthenticated', "The token was revoked, or its user's rights have changed.");
  }
}
