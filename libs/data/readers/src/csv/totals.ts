import { excerpt, option } from '../messages.js';
import { type Dialect, isBlank, RowParser } from './row-parser.js';

const END_LENGTH = 1000;
const LABEL =
  /^\s*((grand )?totals?|total général|totale|totaal|sum|summe|suma|gesamt(summe|ergebnis)?|razem|итого|всего|[合総总][計计])\s*:?\s*$/i;

/** A message if the last row looks like totals. `end` is the end of the file's text. */
export function describeTotals(end: string, dialect: Dialect): string | undefined {
  const lines = end.slice(-END_LENGTH).split(/[\r\n]+/);
  const split = (line: string): readonly string[] =>
    [...new RowParser(dialect).push(line, true)][0]?.fields ?? [];
  const last = lines.slice(1).findLast((line) => !isBlank({ fields: split(line) }));
  const label = split(last ?? '').find((field) => field.trim() !== '') ?? '';
  if (!LABEL.test(label)) return undefined;
  return `The row ${excerpt(label)} looks like totals, and is kept. To leave it out, set ${option('skipLast')}.`;
}
