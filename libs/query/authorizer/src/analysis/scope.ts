import type { ObjectName, Routine, SchemaName } from '#engine/duckdb';
import type { Reference } from '../sql/tree.js';

/** How one piece of SQL is read: a statement, or the body of a view, macro or policy that it leads to. */
export interface Scope {
  /**
   * Whose privileges count. An administrator's view is `lent`: it needs none, but the caller's policies hold in it.
   * A policy's own SQL is `trusted`, and neither applies.
   */
  readonly authority: 'caller' | 'lent' | 'trusted';
  readonly path: readonly SchemaName[];
  /** A temporary table must not stand in for one that a view or policy reads. */
  readonly seesTemp: boolean;
  /** The view or macro whose body it is. Such a body stays as DuckDB has it, unless something in it must change. */
  readonly owner?: string;
  /** For the body of a stored view, which DuckDB binds in the view's own schema unless we write it out. */
  readonly bindsAtHome?: boolean;
  /** The macros whose bodies it is inside. */
  readonly macros?: readonly Routine[];
  /** The parameters of a macro that is being made, in small letters. */
  readonly parameters?: ReadonlySet<string>;
  /** The table of an UPDATE or DELETE, if a policy leaves it only its bare name. */
  readonly target?: ObjectName;
  /** The database in which the text is to be stored. It is checked again when read, so policies stay out of it. */
  readonly storedIn?: string;
  /** For an expression that DuckDB evaluates later for others, as a default or a check. It may read no table. */
  readonly isPlain?: boolean;
  readonly ctes: ReadonlySet<string>;
  /** A macro's parameters whose values are known text, in small letters. */
  readonly literals: ReadonlyMap<string, Literal>;
  /** What takes the place of a macro's parameter if its body is written out. */
  readonly substitute?: (column: Reference) => string | undefined;
  readonly depth: number;
}

export type Literal = string | readonly string[];

export const EMPTY_SCOPE: Pick<Scope, 'ctes' | 'literals'> = { ctes: new Set(), literals: new Map() };

/** A name inside a view or macro is not the caller's to learn. */
export function shownIn(scope: Scope | undefined, shown: string | undefined): string | undefined {
  return scope?.owner === undefined || shown === undefined ? shown : `something that ${scope.owner} uses`;
}

/** For SQL that is stored with an object. DuckDB looks in the object's own schema first. */
export function storedWith({ catalog, schema }: SchemaName, session: Scope): Scope {
  const home = catalog === 'temp' ? [] : [schema, 'main'].map((name) => ({ catalog, schema: name }));
  return { ...session, path: [...home, ...session.path], storedIn: catalog, seesTemp: catalog === 'temp' };
}
