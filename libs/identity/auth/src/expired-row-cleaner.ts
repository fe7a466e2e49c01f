import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { type Logger, LOGGER, repeat } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { deleteExpiredLoginWindows } from './limits/login-windows.js';
import { ConsoleLink } from './links/console-link.entity.js';
import { deleteExpiredChallenges } from './passkeys/challenges.js';
import { Ticket } from './tickets/ticket.entity.js';
import { Token } from './tokens/token.entity.js';
import { Invite } from './users/invite.entity.js';

const CLEAN_EVERY_MS = 120_000;

/** Deletes expired and used-up rows. This only limits table size: every query ignores such rows anyway. */
@Injectable()
export class ExpiredRowCleaner implements OnModuleInit, OnModuleDestroy {
  private stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly metadata: Metadata,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    this.stop = repeat(
      CLEAN_EVERY_MS,
      () => this.metadata.use(deleteExpiredRows),
      (error) => this.logger.debug({ err: error }, 'Expired rows were not removed'),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.stop?.();
  }
}

export async function deleteExpiredRows(db: Db): Promise<void> {
  for (const entity of [Token, Invite, Ticket, ConsoleLink])
    await db.delete(entity, { expiresAt: LessThan(new Date()) });
  for (const entity of [Invite, Ticket]) await db.delete(entity, { usesLeft: 0 });
  await deleteExpiredLoginWindows(db);
  await deleteExpiredChallenges(db);
}
