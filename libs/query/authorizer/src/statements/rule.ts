import type { Script, Span } from '#engine/sql';
import type { Analysis } from '../analysis/analysis.js';
import type { AuthorizationResult } from '../authorizer.js';
import type { Cursor } from '../sql/cursor.js';

/** What a rule gets: one statement, with the cursor at its verb. */
export interface StatementContext {
  readonly analysis: Analysis;
  readonly script: Script;
  readonly cursor: Cursor;
  /** The WITH clause before the verb. It is empty if there is none. */
  readonly withClause: Span;
  /** What PREPARE has stored on the connection. */
  readonly prepared: ReadonlyMap<string, string>;
  /** Checks a statement that is nested in this one. */
  readonly inner: (
    sql: string,
    verbs: readonly string[],
  ) => Promise<Required<Pick<RuleResult, 'text'>> & RuleResult>;
}

/** How an allowed statement must run. */
export interface RuleResult extends Pick<AuthorizationResult, 'mode' | 'invariant' | 'prelude'> {
  /** The text to run. The default is the script with its replacements. */
  readonly text?: string;
  /** The unqualified name of the object that it creates or drops. */
  readonly creates?: string;
  /** Whether names may resolve differently after it. */
  readonly changesNameResolution?: boolean;
  /** What PREPARE stores. */
  readonly prepares?: { readonly name: string; readonly sql: string };
}

/**
 * Checks one kind of statement, and throws to refuse. It must account for every token, by its own grammar or by
 * having DuckDB parse it.
 */
export type Rule = (statement: StatementContext) => RuleResult | Promise<RuleResult>;

/**
 * The statement cannot be checked ahead, since it uses an object that an earlier statement of the request has yet
 * to create.
 */
export class DependsOnEarlierStatement extends Error {}
