import type { Script, Span } from '#engine/sql';
import type { AuthorizationResult } from '../authorizer.js';
import type { Analysis } from '../analysis/analysis.js';
import type { Cursor } from '../sql/cursor.js';

/** One statement, with the cursor at its verb. */
export interface Reading {
  readonly analysis: Analysis;
  readonly script: Script;
  readonly cursor: Cursor;
  /** The WITH clause before the verb. It is empty if there is none. */
  readonly withClause: Span;
  /** What PREPARE has stored on the connection. */
  readonly prepared: ReadonlyMap<string, string>;
  /** Checks a statement that this one holds. */
  readonly inner: (sql: string, verbs: readonly string[]) => Promise<Required<Pick<Ruling, 'text'>> & Ruling>;
}

/** How a statement that is allowed may run. */
export interface Ruling extends Pick<AuthorizationResult, 'mode' | 'invariant' | 'prelude'> {
  /** The script with its replacements, unless given. */
  readonly text?: string;
  /** The bare name of what it creates. */
  readonly makes?: string;
  /** Whether names may stand for other things after it. */
  readonly shiftsNames?: boolean;
  /** What PREPARE stores. */
  readonly prepares?: { readonly name: string; readonly sql: string };
}

/** Throws to refuse. It reads every token: by its own grammar, or by having DuckDB parse it. */
export type Rule = (reading: Reading) => Ruling | Promise<Ruling>;

/** The statement is about something that an earlier one of the same text has yet to make. */
export class Unforeseeable extends Error {}
