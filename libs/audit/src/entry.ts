import type { Visitor } from '#common';
import { maskSql } from '#sql-text';

/** Who did it. It is empty for the server itself, and has no name for someone who did not get in. */
export type Actor = Partial<Visitor> & { readonly name?: string };

export interface AuditEvent {
  readonly event: string;
  readonly by: Actor;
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
export type Entry = readonly [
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
];

const SQL_LENGTH_MAX = 65_536;

/** A credential that the cut goes through may not be recognised, so this much before the cut is left out too. */
const CUT_MARGIN = 2048;

export function toEntry({
  event,
  by,
  outcome = 'ok',
  target,
  sql,
  durationMs,
  rows,
  details,
}: AuditEvent): Entry {
  return [
    new Date(Date.now() - (durationMs ?? 0)).toISOString(),
    event,
    outcome,
    storable(by.name),
    by.protocol ?? null,
    by.address ?? null,
    storable(target),
    storable(sql && fitForRecord(sql)),
    durationMs ?? null,
    rows ?? null,
    details ? JSON.stringify(details) : null,
  ];
}

/** Masked, and cut if it is very long. */
export function fitForRecord(sql: string): string {
  if (sql.length <= SQL_LENGTH_MAX) return maskSql(sql);
  const kept = maskSql(sql.slice(0, SQL_LENGTH_MAX + CUT_MARGIN)).slice(0, -CUT_MARGIN);
  // The copy lets go of the whole text, which a slice would keep in memory.
  return Buffer.from(`${kept}… (cut from ${sql.length} characters)`).toString();
}

/** Postgres holds neither NUL nor half a surrogate pair, and the hash must be of what it holds. */
function storable(text: string | undefined): string | null {
  return text === undefined ? null : text.toWellFormed().replaceAll('\0', '\uFFFD');
}
