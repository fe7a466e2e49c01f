import { maskAndCut } from '#engine/sql';
import type { Caller, RequestTag, ClientInfo } from '#platform/common';
import { packDetails } from './details.js';
import { isoTime } from './iso-time.js';

/** Who did it. It is empty for the server itself, and has no name if authentication failed. */
export type Actor = Partial<ClientInfo & Pick<Caller, 'id' | 'name' | 'token' | 'linkId'>>;

export interface AuditEvent {
  readonly event: string;
  readonly by: Actor;
  /** Defaults to `by.tag`. */
  readonly tag?: RequestTag;
  /** Defaults to `ok`. */
  readonly outcome?: string;
  readonly target?: string;
  /** Pass it unmasked: `toEntry` masks the credentials. */
  readonly sql?: string;
  readonly durationMs?: number;
  readonly rows?: number;
  /** Must not contain secrets. */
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

/** Refused SQL is cut shorter, so that a user without any rights cannot fill the log cheaply. */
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

/** Postgres cannot store NUL or a lone surrogate. Replace them first, so that the hash matches the stored text. */
function storable(text: string | undefined): string | null {
  if (text === undefined) return null;
  return (text.includes('\0') ? text.replaceAll('\0', '\uFFFD') : text).toWellFormed();
}
