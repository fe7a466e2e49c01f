import { endOf, type TextFile } from '../files/open-file.js';
import type { Job } from '../job.js';
import { unreadable } from '../problems.js';
import { takeSample } from './dialect.js';
import { findLayout, type FoundLayout, type Layout } from './layout.js';
import type { CsvFile } from './tidy.js';
import { describeTotals } from './totals.js';

const SAMPLE_ROWS = 200;
const GLANCE_ROWS = 8;

export interface OpenedCsv extends CsvFile {
  /** Why it must be tidied before DuckDB reads it. */
  readonly flaw: string | undefined;
}

/** Nothing for a file without rows. `delimiter` is that of a copy of our own. */
export async function openCsv(job: Job, file: TextFile, delimiter?: string): Promise<OpenedCsv | undefined> {
  const { input, start = '', isWhole, format } = file;
  const options =
    delimiter === undefined ? job.options : { ...job.options, delimiter, quoting: 'double' as const };
  const lookAt = (rowsMax: number): FoundLayout | undefined =>
    findLayout(takeSample({ text: start, isWhole, rowsMax }, options, format === 'tsv'), options, input.name);
  const found = recognize(job, start, lookAt) ?? lookAt(SAMPLE_ROWS);
  if (!found) {
    if (isWhole) return undefined;
    throw unreadable(
      `${input.name} has no whole row within its first 256 KiB. Look for a quote that is never closed.`,
    );
  }
  for (const guess of found.guesses) job.guesses.add(guess, input.name);
  const totals = !options.skipLast && describeTotals((await endOf(file)) ?? '', found.layout);
  if (totals) job.guesses.add(totals, input.name);
  return { input, layout: shared(job, found.layout), isTidy: false, flaw: found.flaw };
}

/**
 * Among thousands of files, a few rows tell that one begins with the header of an earlier one. Without quotes,
 * DuckDB notices whatever else is wrong.
 */
function recognize(
  { layouts }: Job,
  start: string,
  lookAt: (rowsMax: number) => FoundLayout | undefined,
): FoundLayout | undefined {
  if (layouts.size === 0 || start.includes('"')) return undefined;
  try {
    const found = lookAt(GLANCE_ROWS);
    const isPlain = found?.layout.skip === 1 && found.layout.names.length > 1 && !found.flaw;
    return isPlain && layouts.has(JSON.stringify(found.layout)) ? found : undefined;
  } catch {
    // More rows may explain what these few could not.
    return undefined;
  }
}

/** One object for all files of a layout. It is a copy, since a name that is cut from a file's start keeps all of that in memory. */
function shared({ layouts }: Job, layout: Layout): Layout {
  const key = JSON.stringify(layout);
  if (!layouts.has(key)) layouts.set(key, JSON.parse(key) as Layout);
  return layouts.get(key)!;
}
