import type { TextFile } from '../files/open-file.js';
import type { Job } from '../job.js';
import { unreadable } from '../problems.js';
import { takeSample } from './dialect.js';
import { findLayout, type Layout } from './layout.js';
import type { CsvFile } from './tidy.js';

export interface OpenedCsv extends CsvFile {
  /** Why it must be tidied before DuckDB reads it. */
  readonly flaw: string | undefined;
}

/** Nothing for a file without rows. `delimiter` is that of a copy of our own. */
export function openCsv(
  job: Job,
  { input, start = '', isWhole, format }: TextFile,
  delimiter?: string,
): OpenedCsv | undefined {
  const options =
    delimiter === undefined ? job.options : { ...job.options, delimiter, quoting: 'double' as const };
  const found = findLayout(takeSample(start, isWhole, options, format === 'tsv'), options, input.name);
  if (!found) {
    if (isWhole) return undefined;
    throw unreadable(
      `${input.name} has no whole row within its first 256 KiB. Look for a quote that is never closed.`,
    );
  }
  for (const guess of found.guesses) job.guesses.add(guess, input.name);
  return { input, layout: shared(job, found.layout), isTidy: false, flaw: found.flaw };
}

/** One object for all files of a layout. It is a copy, since a name that is cut from a file's start keeps all of that in memory. */
function shared({ layouts }: Job, layout: Layout): Layout {
  const key = JSON.stringify(layout);
  if (!layouts.has(key)) layouts.set(key, JSON.parse(key) as Layout);
  return layouts.get(key)!;
}
