import { endOf, type TextFile } from '../files/open-file.js';
import type { ReadContext } from '../read-context.js';
import { unreadable } from '../messages.js';
import { takeSample } from './dialect.js';
import { findLayout, type FoundLayout, type Layout } from './layout.js';
import type { CsvFile } from './rewrite.js';
import { describeTotals } from './totals.js';

const SAMPLE_ROWS = 200;
const QUICK_SAMPLE_ROWS = 8;

export interface OpenedCsv extends CsvFile {
  /** Set if the file must be rewritten before DuckDB can read it. */
  readonly rewriteReason: string | undefined;
}

/** Undefined for a file without rows. `delimiter` is given for a copy that we wrote ourselves. */
export async function openCsv(
  context: ReadContext,
  file: TextFile,
  delimiter?: string,
): Promise<OpenedCsv | undefined> {
  const { input, start = '', isWhole, format } = file;
  const options =
    delimiter === undefined ? context.options : { ...context.options, delimiter, quoting: 'double' as const };
  const detectLayout = (rowsMax: number): FoundLayout | undefined =>
    findLayout(takeSample({ text: start, isWhole, rowsMax }, options, format === 'tsv'), options, input.name);
  const found = recognize(context, start, detectLayout) ?? detectLayout(SAMPLE_ROWS);
  if (!found) {
    if (isWhole) return undefined;
    throw unreadable(
      `${input.name} has no whole row within its first 256 KiB. Look for a quote that is never closed.`,
    );
  }
  for (const guess of found.guesses) context.guesses.add(guess, input.name);
  const totals = !options.skipLast && describeTotals((await endOf(file)) ?? '', found.layout);
  if (totals) context.guesses.add(totals, input.name);
  return {
    input,
    layout: shared(context, found.layout),
    isRewritten: false,
    rewriteReason: found.rewriteReason,
  };
}

/**
 * A fast path for thousands of files: a few rows show that a file has the layout of an earlier one. It is
 * safe only without quotes, where DuckDB detects any other problem.
 */
function recognize(
  { layouts }: ReadContext,
  start: string,
  detectLayout: (rowsMax: number) => FoundLayout | undefined,
): FoundLayout | undefined {
  if (layouts.size === 0 || start.includes('"')) return undefined;
  try {
    const found = detectLayout(QUICK_SAMPLE_ROWS);
    const isPlain = found?.layout.skip === 1 && found.layout.names.length > 1 && !found.rewriteReason;
    return isPlain && layouts.has(JSON.stringify(found.layout)) ? found : undefined;
  } catch {
    // The full sample may succeed where these few rows did not.
    return undefined;
  }
}

/**
 * Returns one shared object for each layout. It is a copy, since a name sliced from a file's text would keep
 * all that text in memory.
 */
function shared({ layouts }: ReadContext, layout: Layout): Layout {
  const key = JSON.stringify(layout);
  if (!layouts.has(key)) layouts.set(key, JSON.parse(key) as Layout);
  return layouts.get(key)!;
}
