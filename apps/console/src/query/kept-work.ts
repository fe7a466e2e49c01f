// What this browser keeps of a person's work: the editor's text for the tab, and the history until they sign out.
import { maskSql } from '#engine/sql';
import { SERVER_URL } from '../api/server.js';
import type { Me } from '../api/types.js';

const HISTORY_ENTRIES_MAX = 100;
const HISTORY_SQL_LENGTH_MAX = 20_000;

export interface PastRun {
  readonly sql: string;
  readonly at: string;
  readonly outcome: string;
  readonly hasFailed: boolean;
}

const keyOf = (what: string, { id, username }: Me): string =>
  `perigee.${what} ${SERVER_URL} ${id ?? username}`;

/** Ignores storage errors: a full store must not stop a query. */
function keep(store: Storage, key: string, text: string): void {
  try {
    store.setItem(key, text);
  } catch {
    store.removeItem(key);
  }
}

export function readDraft(me: Me): string {
  return sessionStorage.getItem(keyOf('draft', me)) ?? '';
}

export function keepDraft(me: Me, sql: string): void {
  keep(sessionStorage, keyOf('draft', me), sql);
}

/** Whether this tab had a session when it last showed the editor. */
export function hadSession(me: Me): boolean {
  return sessionStorage.getItem(keyOf('session', me)) === 'true';
}

export function noteSession(me: Me, isOpen: boolean): void {
  keep(sessionStorage, keyOf('session', me), String(isOpen));
}

/** Newest first. */
export function readHistory(me: Me): PastRun[] {
  return JSON.parse(localStorage.getItem(keyOf('history', me)) ?? '[]') as PastRun[];
}

export function addToHistory(me: Me, run: PastRun): void {
  if (run.sql.length > HISTORY_SQL_LENGTH_MAX) return;
  const sql = maskSql(run.sql);
  const history = [{ ...run, sql }, ...readHistory(me).filter((past) => past.sql !== sql)];
  keep(localStorage, keyOf('history', me), JSON.stringify(history.slice(0, HISTORY_ENTRIES_MAX)));
}

export function forgetHistory(me: Me): void {
  localStorage.removeItem(keyOf('history', me));
}

export function forgetWork(me: Me): void {
  forgetHistory(me);
  sessionStorage.removeItem(keyOf('draft', me));
}
