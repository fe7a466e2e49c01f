import { Injectable } from '@nestjs/common';
import type { SelectQueryBuilder } from 'typeorm';
import { type Page, type PageRequest, toPage } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { AuditLog } from './audit-log.js';
import { AuditRow } from './audit-row.entity.js';
import { type ChainPosition, readHead } from './chain.js';
import { detailsPrefix, type UnpackedDetails, unpackDetails } from './details.js';
import { type ChainVerification, verifyChain } from './verify.js';

export interface AuditFilter {
  readonly actor?: string;
  readonly tokenId?: string;
  /** An event, or a family of them: `user` finds `user.create` too. */
  readonly event?: string;
  /** An outcome, or `failed` for any but `ok`. */
  readonly outcome?: string;
  readonly protocol?: string;
  readonly address?: string;
  readonly target?: string;
  readonly requestId?: string;
  readonly since?: Date;
  readonly until?: Date;
}

export type AuditView = Omit<AuditRow, 'details'> & UnpackedDetails;

const EXPORT_PAGE_ROWS = 1000;

/** A filter that matches little may read the whole log. */
const SEARCH_WAIT_MS = 120_000;

/** Reads the audit log. Each read first flushes this replica's pending rows. */
@Injectable()
export class AuditReader {
  constructor(
    private readonly metadata: Metadata,
    private readonly log: AuditLog,
  ) {}

  /** Newest first. */
  async list(filter: AuditFilter, page: PageRequest): Promise<Page<AuditView>> {
    await this.log.flush();
    const rows = await this.metadata.use((db) => {
      const query = matching(db, filter)
        .orderBy('seq', 'DESC')
        .limit(page.limit + 1);
      return (page.cursor === undefined ? query : query.andWhere('seq < :cursor', page)).getMany();
    }, SEARCH_WAIT_MS);
    return toPage(rows, page, ({ seq }) => String(seq), toView);
  }

  /** Oldest first, up to the moment of the call. No connection is held while the reader works. */
  async *all(filter: AuditFilter): AsyncGenerator<AuditView[]> {
    await this.log.flush();
    const { seq: last } = await this.metadata.use((db) => readHead(db));
    for (let after = 0; after < last;) {
      const rows = await this.metadata.use(
        (db) =>
          matching(db, filter)
            .andWhere('seq > :after AND seq <= :last', { after, last })
            .orderBy('seq')
            .limit(EXPORT_PAGE_ROWS)
            .getMany(),
        SEARCH_WAIT_MS,
      );
      after = rows.length < EXPORT_PAGE_ROWS ? last : rows.at(-1)!.seq;
      yield rows.map(toView);
    }
  }

  async verify(anchor: ChainPosition | undefined): Promise<ChainVerification> {
    await this.log.flush();
    return this.metadata.snapshot((db) => verifyChain(db, anchor));
  }
}

function matching(db: Db, filter: AuditFilter): SelectQueryBuilder<AuditRow> {
  const conditions: Record<keyof AuditFilter, string> = {
    actor: 'actor = :actor',
    tokenId: 'token_id = :tokenId',
    event:
      filter.event === 'statement'
        ? 'event = :event'
        : "event != 'statement' AND starts_with(event || '.', :event || '.')",
    outcome: filter.outcome === 'failed' ? "outcome != 'ok'" : 'outcome = :outcome',
    protocol: 'protocol = :protocol',
    address: 'address = :address',
    target: 'target = :target',
    requestId: 'starts_with(details, :requestId)',
    since: 'at >= :since',
    until: 'at < :until',
  };
  const query = db.createQueryBuilder(AuditRow, 'entry');
  const values = { ...filter, requestId: filter.requestId && detailsPrefix(filter.requestId) };
  for (const [name, condition] of Object.entries(conditions)) {
    const value = values[name as keyof AuditFilter];
    if (value !== undefined) query.andWhere(condition, { [name]: value });
  }
  return query;
}

function toView({ details, ...rest }: AuditRow): AuditView {
  return { ...rest, ...unpackDetails(details) };
}
