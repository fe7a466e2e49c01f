/** Runs for hours, without output, until it is interrupted. */
export const ENDLESS = 'SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i)';

/** Streams rows for hours. */
export const FLOOD = "SELECT i, repeat('x', 100) AS pad FROM range(10_000_000_000_000) t(i)";

/** Fails long after its first rows have left. */
export const FAILS_LATE =
  "SELECT CASE WHEN i < 900_000 THEN i ELSE error('late failure') END AS n FROM range(1_000_000) t(i)";

/** DuckDB's recursive JSON functions overflow the stack on it. */
export const DEEP_JSON = "repeat('[', 100000) || repeat(']', 100000)";

/** As DuckDB runs it, this takes days and notices no interrupt. */
export const slowMatch = (operator: string, pattern = '%the%cat%on%mat%dog%') =>
  `SELECT count(*) FROM (SELECT repeat('the cat sat on a mat ', 200) || i AS s FROM range(1000) t(i)) WHERE s ${operator} '${pattern}'`;
