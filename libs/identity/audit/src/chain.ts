import { hash as digestOf } from 'node:crypto';
import type { Db } from '#platform/metadata';
import type { AuditRow } from './audit-row.entity.js';
import type { AuditEntry } from './entry.js';

/** A row's sequence number and hash. Each hash covers the one before, which makes the log a hash chain. */
export interface ChainPosition {
  readonly seq: number;
  readonly hash: string;
}

export const CHAIN_START: ChainPosition = { seq: 0, hash: '' };

const INSERT = `
  WITH added AS (
    INSERT INTO perigee.audit
      (seq, hash, at, event, outcome, actor, protocol, address, target, sql, duration_ms, rows, details, actor_id, token_id)
    SELECT (r->>0)::bigint, r->>1, (r->>2)::timestamptz, r->>3, r->>4, r->>5, r->>6, r->>7, r->>8, r->>9,
      (r->>10)::bigint, (r->>11)::bigint, r->>12, r->>13, r->>14
    FROM jsonb_array_elements($1) AS r
  )
  UPDATE perigee.audit_head SET seq = $2, hash = $3`;

/** Appends rows. It locks the chain for all replicas until `db`'s transaction ends, so take every other lock first. */
export async function append(db: Db, entries: readonly AuditEntry[]): Promise<ChainPosition> {
  let position = await readHead(db, 'FOR UPDATE');
  const rows = entries.map((entry) => {
    const json = JSON.stringify(entry);
    position = nextPosition(position, json);
    return `[${position.seq},"${position.hash}",${json.slice(1)}`;
  });
  await db.query(INSERT, [`[${rows.join()}]`, position.seq, position.hash]);
  return position;
}

/** The position of the last row. It is stored in its own table, so that deleting the newest rows can be detected. */
export async function readHead(db: Db, lock: 'FOR UPDATE' | '' = ''): Promise<ChainPosition> {
  const [head] = await db.query<{ seq: string; hash: string }[]>(
    `SELECT seq, hash FROM perigee.audit_head ${lock}`,
  );
  return head ? { seq: Number(head.seq), hash: head.hash } : CHAIN_START;
}

export function hasValidHash(previous: ChainPosition, row: AuditRow): boolean {
  const { at, event, outcome, actor, protocol, address, target, sql, durationMs, rows, details } = row;
  // JSON writes a Date as `toEntry` does.
  const entry = [
    at,
    event,
    outcome,
    actor,
    protocol,
    address,
    target,
    sql,
    durationMs,
    rows,
    details,
    row.actorId,
    row.tokenId,
  ];
  return nextPosition(previous, JSON.stringify(entry)).hash === row.hash;
}

function nextPosition({ seq, hash }: ChainPosition, json: string): ChainPosition {
  return { seq: seq + 1, hash: digestOf('sha256', `${seq + 1} ${hash} ${json}`, 'hex') };
}
