import type { Column } from '../api/types.js';

export const SOURCES_PATH = '/api/admin/sources';
export const SOURCES_EVERY_MS = 1000;

export type ReadOptions = Readonly<Record<string, string | number | boolean | Record<string, string>>>;

export interface Watch {
  readonly everySeconds?: number;
  readonly cron?: string;
  readonly timeZone?: string;
  readonly events?: boolean;
}

/** What decides how a source's files are read. */
export interface Reading {
  readonly format?: string;
  readonly options: ReadOptions;
}

export interface LoadRun {
  readonly trigger: string;
  readonly startedAt: string;
  readonly durationMs: number;
  readonly outcome: 'loaded' | 'failed';
  readonly error: string | null;
  readonly rows: number | null;
}

export interface Source extends Reading {
  readonly name: string;
  readonly uri?: string;
  readonly sql?: string;
  readonly mode: string;
  readonly watch: boolean | Watch;
  readonly state: 'loading' | 'ready' | 'failed';
  readonly progress: number | null;
  readonly error: string | null;
  readonly waitingFor: string | null;
  readonly warnings: string[];
  readonly guesses: string[];
  readonly rows: number | null;
  readonly bytes: number | null;
  readonly files: number;
  readonly columns: Column[];
  readonly lastLoadAt: string | null;
  readonly lastSuccessAt: string | null;
  readonly runs: LoadRun[];
}

export function describeWatch({ watch, sql }: Source): string {
  if (watch === true)
    return sql === undefined ? 'On change, and each minute' : 'After the sources that it reads';
  const { events, everySeconds, cron, timeZone = 'UTC' } = watch || {};
  const times = [
    events && 'On change',
    everySeconds && `Every ${everySeconds} s`,
    cron && `At ${cron} (${timeZone})`,
  ];
  return times.filter(Boolean).join('; ') || 'Only on request';
}

/** A table's name from that of a file or place. */
export function suggestName(place: string): string {
  const parts = place.split('?')[0]!.split(/[/\\]/);
  const stem =
    parts
      .map((part) => part.replace(/(?:\.[a-z][a-z\d]{1,6}){1,2}$/i, ''))
      .findLast((part) => /[\p{L}\p{N}]/u.test(part)) ?? '';
  const words =
    stem
      .normalize()
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return words
    .join('_')
    .replace(/^(?=\d)/, 't_')
    .slice(0, 64);
}
