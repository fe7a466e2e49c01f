export interface PageRequest {
  readonly limit: number;
  /** The `next` of the page before. */
  readonly cursor?: string;
}

export interface Page<T> {
  readonly items: readonly T[];
  readonly next: string | null;
}

/** `rows` holds one more than `limit` if there is another page. */
export function toPage<Row, T>(
  rows: readonly Row[],
  { limit }: PageRequest,
  cursorOf: (row: Row) => string,
  view: (row: Row) => T,
): Page<T> {
  return {
    items: rows.slice(0, limit).map(view),
    next: rows.length > limit ? cursorOf(rows[limit - 1]!) : null,
  };
}
