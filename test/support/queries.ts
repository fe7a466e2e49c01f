/** Runs for hours, without output, until it is interrupted. */
export const ENDLESS = 'SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i)';

/** Streams rows for hours. */
export const FLOOD = "SELECT i, repeat('x', 100) AS pad FROM range(10_000_000_000_000) t(i)";

/** Fails long after its first rows have left. */
export const FAILS_LATE =
  "SELECT CASE WHEN i < 900_000 THEN i ELSE error('late failure') END AS n FROM range(1_000_000) t(i)";
