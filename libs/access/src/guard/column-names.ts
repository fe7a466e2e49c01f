import type { Analysis } from '../analysis/analysis.js';

const RENAMINGS_MAX = 32;

/** DuckDB names a column after its expression. This takes our replacements out of such a name again. */
export async function nameRestorer({ renamings, inspector }: Analysis): Promise<(name: string) => string> {
  const print = async (sql: string): Promise<string> =>
    (await inspector.reprint(sql)).replace(/^SELECT (?:\* FROM )?/, '');
  const pairs: [edited: string, original: string][] = [];
  for (const [edited, original] of new Map(renamings.slice(0, RENAMINGS_MAX))) {
    // A PIVOT that takes its columns from the data cannot be printed.
    if (!/\bpivot/i.test(edited)) pairs.unshift([await print(edited), await print(original)]);
  }
  return (name) =>
    pairs
      .reduce((text, [edited, original]) => text.split(edited).join(original), name)
      .replaceAll('__cte AS (', ' AS (');
}
