import { counted, formatDuration } from '../ui/format.js';
import type { Run } from './runner.js';

/** One line on how a run has ended. It never lets a part of a result pass for the whole. */
export function describeOutcome({ state, kind, rows, rowCount, durationMs = 0 }: Run): string {
  const [time, arrived] = [formatDuration(durationMs), counted(rowCount, 'row')];
  if (state === 'failed' || state === 'cancelled') {
    const verb = state === 'failed' ? 'Failed' : 'Cancelled';
    return `${verb} after ${time}${rowCount > 0 ? `, with only the first ${arrived}` : ''}`;
  }
  if (state === 'capped') return `Only the first ${arrived}, in ${time}`;
  if (kind === 'rows') return `${arrived} in ${time}`;
  return kind === 'count' && rowCount > 0
    ? `${counted(Number(rows!.text(0, 0)), 'row')} changed in ${time}`
    : `Done in ${time}`;
}
