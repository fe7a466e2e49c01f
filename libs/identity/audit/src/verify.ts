import { MoreThan } from 'typeorm';
import type { Db } from '#platform/metadata';
import { AuditRow } from './audit-row.entity.js';
import { hasValidHash, type ChainPosition, readHead, CHAIN_START } from './chain.js';
import { PRUNE_EVENT } from './retention.js';

export interface ChainVerification {
  readonly intact: boolean;
  readonly rows: number;
  /**
   * The `seq:hash` of the last row. Store it elsewhere and pass it as the anchor later, to detect a log that was
   * rewritten entirely.
   */
  readonly head: string;
  readonly problems: readonly string[];
}

const PAGE_ROWS = 1000;
const PROBLEMS_MAX = 100;

/** `db` must be a snapshot. */
export async function verifyChain(db: Db, anchor: ChainPosition | undefined): Promise<ChainVerification> {
  const problems: string[] = [];
  const report = (problem: string): void => {
    if (problems.length < PROBLEMS_MAX) problems.push(problem);
  };
  const [head, base] = [await readHead(db), await readRetentionCut(db)];
  let [previous, rows] = [base, 0];
  let isAnchored = !anchor || (anchor.seq === base.seq && anchor.hash === base.hash);
  for await (const row of allRows(db)) {
    rows++;
    if (row.seq > previous.seq + 1) report(missing(previous.seq + 1, row.seq - 1));
    else if (!hasValidHash(previous, row)) report(`Row ${row.seq} was changed.`);
    isAnchored ||= row.seq === anchor?.seq && row.hash === anchor.hash;
    previous = row;
  }
  if (previous.seq < head.seq) report(missing(previous.seq + 1, head.seq));
  else if (previous.seq > head.seq || previous.hash !== head.hash)
    report('The record of the last row was changed.');
  if (!isAnchored)
    report(
      `Row ${anchor!.seq} ${anchor!.seq < base.seq ? 'is past retention' : 'does not match the anchor'}.`,
    );
  return { intact: problems.length === 0, rows, head: `${head.seq}:${head.hash}`, problems };
}

/** The position of the last pruned row, which the newest prune event records. Verification starts there. */
async function readRetentionCut(db: Db): Promise<ChainPosition> {
  const last = await db.findOne(AuditRow, { where: { event: PRUNE_EVENT }, order: { seq: 'DESC' } });
  const [, seq, hash] = /^(\d+):(\w+)$/.exec(last?.target ?? '') ?? [];
  return hash === undefined ? CHAIN_START : { seq: Number(seq), hash };
}

async function* allRows(db: Db): AsyncGenerator<AuditRow> {
  for (let page: AuditRow[] | undefined; !page || page.length === PAGE_ROWS;) {
    const where = page ? { seq: MoreThan(page.at(-1)!.seq) } : undefined;
    page = await db.find(AuditRow, { where, order: { seq: 'ASC' }, take: PAGE_ROWS });
    yield* page;
  }
}

function missing(first: number, last: number): string {
  return first === last ? `Row ${first} was removed.` : `Rows ${first} to ${last} were removed.`;
}
