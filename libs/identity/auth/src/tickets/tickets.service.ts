import { randomBytes } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { type Caller, DomainError, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { digestOf } from '../tokens/secrets.js';
import { Ticket } from './ticket.entity.js';

export type NewTicket = Pick<Ticket, 'usesLeft' | 'expiresAt' | 'payload' | 'isLogin'>;

type Found = Pick<Ticket, 'usesLeft' | 'payload' | 'ownerId' | 'tokenId'>;

const TICKET_BYTES = 20;

const ALIVE = '(uses_left IS NULL OR uses_left > 0) AND (expires_at IS NULL OR expires_at > $2)';
const FOUND = 'uses_left::float8 AS "usesLeft", payload, owner_id AS "ownerId", token_id AS "tokenId"';

/** A ticket counts once, and once more for each KiB of its payload. */
const WEIGHT =
  'SELECT coalesce(sum(1 + octet_length(payload) / 1024), 0)::int AS weight FROM perigee.tickets WHERE owner_id = $1';

/** Whether the text has a ticket's format: 20 bytes in Base64, without padding. */
export function isTicket(text: string): boolean {
  return /^[A-Za-z0-9+/]{27}$/.test(text);
}

/** Each use is a single SQL statement, so concurrent uses cannot exceed a ticket's limit. */
@Injectable()
export class TicketsService {
  constructor(
    private readonly metadata: Metadata,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async create(caller: Caller, ticket: NewTicket): Promise<string> {
    const bytes = randomBytes(TICKET_BYTES);
    await this.metadata.use(async (db) => {
      const isFull = async (): Promise<boolean> =>
        (await db.query<[{ weight: number }]>(WEIGHT, [caller.id]))[0].weight >= this.settings.maxTickets;
      if (await isFull()) {
        await db.query(`DELETE FROM perigee.tickets WHERE owner_id = $1 AND NOT (${ALIVE})`, [
          caller.id,
          new Date(),
        ]);
        if (await isFull()) throw new DomainError('constraint_violated', 'maximum number of tickets reached');
      }
      await db.insert(Ticket, {
        ...ticket,
        digest: digestOf(bytes),
        ownerId: caller.id,
        tokenId: caller.token?.id ?? caller.linkId ?? null,
      });
    });
    return bytes.toString('base64').replace(/=+$/, '');
  }

  use(ticket: string): Promise<Found | undefined> {
    return this.change(
      `UPDATE perigee.tickets SET uses_left = uses_left - 1 WHERE digest = $1 AND ${ALIVE}`,
      ticket,
    );
  }

  remove(ticket: string): Promise<Found | undefined> {
    return this.change(`DELETE FROM perigee.tickets WHERE digest = $1 AND ${ALIVE}`, ticket);
  }

  spendLogin(ticket: string): Promise<Found | undefined> {
    return this.change(`DELETE FROM perigee.tickets WHERE digest = $1 AND is_login AND ${ALIVE}`, ticket);
  }

  private async change(statement: string, ticket: string): Promise<Found | undefined> {
    const values = [digestOf(Buffer.from(ticket, 'base64')), new Date()];
    const [rows] = await this.metadata.use((db) =>
      db.query<[Found[], number]>(`${statement} RETURNING ${FOUND}`, values),
    );
    return rows[0];
  }
}
