import { LRUCache } from 'lru-cache';
import type { Statement } from '#engine/sql';

/** The most rows that a query may give without streaming. It is the size of one chunk of a stream. */
export const MATERIALIZED_ROWS_MAX = 2048;

/** A slower query gains nothing from fewer calls, and would lose more if it had to run again. */
const QUICK_MS = 50;

const QUERY_KEYWORDS = new Set(['SELECT', 'FROM', 'WITH', 'VALUES']);
const LIMIT_KEYWORDS = /^(?:limit|offset|fetch)$/i;
const SMALL_LIMIT = /^limit\s+(\d{1,4})(?:\s+offset\s+\d+)?$/i;
const SHAPE_CHARACTERS_MAX = 2 ** 20;

/**
 * Streaming a result takes four calls into DuckDB's threads, and materializing it takes one. Nothing bounds the
 * memory of a materialized result, though. So a query is materialized only if one of the same shape was small and
 * quick last time, and then under a LIMIT that shows whether it has grown.
 */
export class SmallQueries {
  private readonly shapes: LRUCache<string, true> = new LRUCache({
    maxSize: SHAPE_CHARACTERS_MAX,
    sizeCalculation: (_, shape) => shape.length + 100,
  });

  /** The query with a limit of one row more than may be materialized. Undefined if it must be streamed. */
  boundedText(statement: Statement): string | undefined {
    if (!QUERY_KEYWORDS.has(statement.keyword) || !this.shapes.get(statement.shape)) return undefined;
    const { text, tokens } = statement;
    const limit = tokens.find(
      ({ kind, depth, text: word }) => depth === 0 && kind === 'word' && LIMIT_KEYWORDS.test(word),
    );
    // The line break ends a trailing comment.
    if (!limit) return `${text}\nLIMIT ${MATERIALIZED_ROWS_MAX + 1}`;
    const rows = SMALL_LIMIT.exec(text.slice(limit.end - limit.text.length))?.[1];
    return Number(rows) <= MATERIALIZED_ROWS_MAX ? text : undefined;
  }

  /** Call it only for a statement that DuckDB has taken for a SELECT. */
  record({ shape }: Statement, rowCount: number, ms: number): void {
    if (rowCount > MATERIALIZED_ROWS_MAX || ms > QUICK_MS) this.shapes.delete(shape);
    else if (!this.shapes.has(shape)) this.shapes.set(shape, true);
  }
}
