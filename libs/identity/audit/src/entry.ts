import { maskAndCut } from '#engine/sql';
import type { Caller, RequestTag, ClientInfo } from '#platform/common';
import { packDetails } from './details.js';
import { isoTime } from './iso-time.js';

/** Who did it. It is empty for the server itself, and has no name for someone who did not get in. */
export type Actor = Partial<ClientInfo & Pick<Caller, 'id' | 'name' | 'token' | 'linkId'>>;

export interface AuditEvent {
  readonly event: string;
  readonly by: Actor;
  /** That of `by` unless given. */
  readonly tag?: RequestTag;
  /** `ok` unless given. */
  readonly outcome?: string;
  readonly target?: string;
  /** Credentials in it are masked here. */
  readonly sql?: string;
  readonly durationMs?: number;
  readonly rows?: number;
  /** Never a secret. */
  readonly details?: object;
}

/** A row's content, in the order in which it is hashed. That order is part of the stored format. */
export type AuditEntry = readonly [
  at: string,
  event: string,
  outcome: string,
  actor: string | null,
  protocol: string | null,
  address: string | null,
  target: string | null,
  sql: string | null,
  durationMs: number | null,
  rows: number | null,
  details: string | null,
  actorId: string | null,
  tokenId: string | null,
];

/** Someone who may run nothing must not be able to fill the log cheaply. */
const REFUSED_SQL_LENGTH_MAX = 1024;

export function toEntry({
  event,
  by,
  tag = by.tag,
  outcome = 'ok',
  target,
  sql,
  durationMs,
  rows,
  details,
}: AuditEvent): AuditEntry {
  return [
    isoTime(Date.now() - (durationMs ?? 0)),
    event,
    outcome,
    storable(by.name),
    by.protocol ?? null,
    by.address ?? null,
    storable(target),
    storable(sql && maskAndCut(sql, outcome === 'forbidden' ? REFUSED_SQL_LENGTH_MAX : undefined)),
    durationMs ?? null,
    rows ?? null,
    packDetails(details, tag?.id),
    by.id ?? null,
    // A job has its owner's rights, but no token of theirs.
    by.protocol === 'job' ? null : (by.token?.id ?? by.linkId ?? null),
  ];
}

/** Postgres holds neither NUL nor half a surrogate pair, and the hash must be of what it holds. */
function storable(text: string | undefined): string | null {
  if (text === undefined) return null;
  return (text.includes('\0') ? text.replaceAll('\0', '\uFFFD') : text).toWellFormed();
}
