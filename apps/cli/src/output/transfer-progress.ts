import type { Progress } from '#server';
import { ERASE_LINE, progressBar } from './progress-line.js';

const REDRAW_MS = 100;
/** When standard error is not a terminal, progress is logged as lines at this interval. */
const LOG_LINE_MS = 5000;

/** Runs a backup or a restore, and shows on standard error how far it has come. */
export async function showingProgress<T>(
  work: (onProgress: (progress: Progress) => void) => Promise<T>,
): Promise<T> {
  const { isTTY } = process.stderr;
  let shownAt = performance.now();
  const onProgress = (progress: Progress): void => {
    if (performance.now() - shownAt < (isTTY ? REDRAW_MS : LOG_LINE_MS)) return;
    shownAt = performance.now();
    process.stderr.write(isTTY ? ERASE_LINE + describe(progress) : `${describe(progress)}\n`);
  };
  return work(onProgress).finally(() => isTTY && process.stderr.write(ERASE_LINE));
}

function describe(progress: Progress): string {
  if (progress.unit === 'rows') return `Metadata: ${progress.done.toLocaleString('en')} rows`;
  const megabytes = (bytes: number): string => Math.round(bytes / 1e6).toLocaleString('en');
  return `${progressBar(progress.done / progress.total)}  ${megabytes(progress.done)} of ${megabytes(progress.total)} MB`;
}
