import type { ObjectName, Routine, SchemaName } from '#engine/duckdb';
import type { Reference } from '../sql/tree.js';

/** The context in which a piece of SQL is checked: a statement, or the body of a view, macro or policy that it uses. */
export interface Scope {
  /**
   * Whose privileges apply. A view created by an administrator runs as its `definer`, like SECURITY DEFINER: it
   * needs no privileges, but the caller's policies apply in it. In the SQL of a `policy`, neither privileges nor
   * policies apply.
   */
  readonly runsAs: 'caller' | 'definer' | 'policy';
  readonly path: readonly SchemaName[];
  /** False in views and policies, where a temporary table must not shadow one that they read. */
  readonly seesTemp: boolean;
  /**
   * For the body of a view or macro: how messages refer to that object. Such a body is inlined only if it needs
   * rewriting.
   */
  readonly owner?: string;
  /** For the body of a stored view, which DuckDB binds in the view's own schema unless we inline it. */
  readonly bindsInOwnSchema?: boolean;
  /** The macros that are being expanded around it. */
  readonly macros?: readonly Routine[];
  /** The parameters of a macro that is being created, in lower case. */
  readonly parameters?: ReadonlySet<string>;
  /** The table of an UPDATE or DELETE, if a policy's rewrite leaves it only its unqualified name. */
  readonly target?: ObjectName;
  /**
   * The database in which the SQL will be stored. It is checked again on each use, so policies are not written into
   * it.
   */
  readonly storedIn?: string;
  /**
   * For an expression that may read no table and call no macro, such as a default or a check, which DuckDB later
   * evaluates for other users.
   */
  readonly isScalarOnly?: boolean;
  readonly ctes: ReadonlySet<string>;
  /** A macro's parameters whose values are known strings, by name in lower case. */
  readonly literals: ReadonlyMap<string, Literal>;
  /** Gives the SQL that replaces a macro's parameter if the body is inlined. */
  readonly substitute?: (column: Reference) => string | undefined;
  readonly depth: number;
}

export type Literal = string | readonly string[];

export const EMPTY_SCOPE: Pick<Scope, 'ctes' | 'literals'> = { ctes: new Set(), literals: new Map() };

/** How an error refers to an object. The caller must not learn the names that a view or macro uses. */
export function shownIn(scope: Scope | undefined, shown: string | undefined): string | undefined {
  return scope?.owner === undefined || shown === undefined ? shown : `something that ${scope.owner} uses`;
}

/** For SQL that is stored with an object. DuckDB looks in the object's own schema first. */
export function storedWith({ catalog, schema }: SchemaName, session: Scope): Scope {
  const ownSchema = catalog === 'temp' ? [] : [schema, 'main'].map((name) => ({ catalog, schema: name }));
  return {
    ...session,
    path: [...ownSchema, ...session.path],
    storedIn: catalog,
    seesTemp: catalog === 'temp',
  };
}
