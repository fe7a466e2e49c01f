// Writes to a table on which the caller has a policy.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject } from '#engine/duckdb';
import type { Script, ScriptToken, Span } from '#engine/sql';
import { blockedByPolicy, dataPath, formatPath, PermissionDenied } from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import { sqlName } from '../analysis/names.js';
import { type AppliedPolicy, applyPolicy, visibleRows } from '../analysis/policies.js';
import type { Invariant } from '../authorizer.js';
import type { Findings, Reference } from '../sql/tree.js';
import type { Assignment } from './assignments.js';

/** The clauses of an UPDATE or DELETE. Those that are absent are empty. */
export interface RowChange {
  readonly withClause: Span;
  readonly alias: string;
  /** Absent for a DELETE. */
  readonly assignments?: readonly Assignment[];
  readonly sources: Span;
  readonly condition: Span;
  readonly returning: Span;
}

export class RestrictedTable {
  private constructor(
    private readonly table: CatalogObject,
    private readonly applied: AppliedPolicy,
    /** The virtual columns that identify a row. */
    private readonly idColumns: readonly string[],
  ) {}

  /** Undefined if the caller has no policy on the table. */
  static async of(analysis: Analysis, table: CatalogObject): Promise<RestrictedTable | undefined> {
    const restriction = analysis.rights.restrictionOn(dataPath(table));
    if (!restriction) return undefined;
    analysis.hasSensitiveConstraints = true;
    // DuckLake can give several rows one rowid.
    const idColumns = analysis.inspector.isLake(table.catalog) ? ['filename', 'file_row_number'] : ['rowid'];
    const restricted = new RestrictedTable(table, await applyPolicy(analysis, restriction), idColumns);
    // The write could then change which other rows are visible.
    if (restricted.applied.reads.includes(foldCase(table.name)))
      restricted.refuse('A write to a table that its own policy reads');
    return restricted;
  }

  /**
   * A write touches only rows inside the filter. So if the number of rows outside it is unchanged, it has put none
   * there.
   */
  get invariant(): Invariant | undefined {
    const { filter, path } = this.applied.restriction;
    if (filter === undefined) return undefined;
    const table = formatPath(path);
    return {
      sql: `SELECT system.main.count_star() AS n FROM ${sqlName(this.table)} WHERE CASE WHEN ${filter} THEN false ELSE true END`,
      breach: () =>
        new PermissionDenied(
          `a row would be outside the filter on ${table}. Nothing was written.`,
          `policy on ${table}`,
        ),
    };
  }

  refuse(what: string): never {
    throw blockedByPolicy(what, formatPath(this.applied.restriction.path));
  }

  checkReturning([from, to]: Span): void {
    if (from < to && this.applied.restriction.masks.length > 0) this.refuse('RETURNING');
  }

  /**
   * `rewrite` adds a row id to the columns. A read of the whole row would include it, and reveal the positions of
   * hidden rows.
   */
  refuseWholeRows(script: Script, alias: string, findings: Findings | undefined): void {
    const isColumn = this.applied.columns.some((column) => foldCase(column) === foldCase(alias));
    const namesRow = ({ kind, parts }: Reference): boolean =>
      kind === 'column' && !isColumn && foldCase(parts.at(-1)!) === foldCase(alias);
    const reachesId = ({ word, value }: ScriptToken, at: number): boolean =>
      word === '#' || script.matches(at, 'COLUMNS (') || foldCase(value) === 'perigee_row';
    if (findings?.references.some(namesRow) || script.tokens.some(reachesId))
      this.refuse('Reading a whole row, COLUMNS or #1 in a write');
  }

  /** Rewrites the statement to select its rows, and compute its values, from what the caller may see. */
  rewrite(
    script: Script,
    { withClause, alias, assignments, sources, condition, returning }: RowChange,
  ): string {
    const { restriction, columns } = this.applied;
    const taken = this.idColumns.find((id) => columns.some((column) => foldCase(column) === id));
    if (taken) this.refuse(`Changing a table that has a column named ${taken}`);
    const rowId = (qualifier: string): string => `(${this.idColumns.map((id) => qualifier + id).join(', ')})`;
    this.checkReturning(returning);
    script.numberParameters();
    const clause = (start: string, span: Span): string =>
      span[0] < span[1] ? ` ${start} ${script.render(span)}` : '';

    const name = quoteIdentifier(alias);
    const values: string[] = [];
    const settings = assignments?.map(({ columns: [column, other], value }) => {
      if (other !== undefined) this.refuse('Setting several columns in one assignment');
      if (restriction.masks.some(([masked]) => masked === foldCase(column!)))
        this.refuse(`Setting the masked column ${column}`);
      const text = script.render(value);
      const isConstant = value[1] - value[0] === 1 && /^(?:DEFAULT$|NULL$|['$\d])/i.test(text);
      return `${quoteIdentifier(column!)} = ${isConstant ? text : `perigee_picked.perigee_${values.push(`, (${text}) AS perigee_${values.length + 1}`)}`}`;
    });
    const rows = visibleRows(restriction, { extraColumns: `, ${rowId('')} AS perigee_row` });
    const picked = `SELECT ${name}.perigee_row${values.join('')} FROM (${rows}) AS ${name}${clause(',', sources)}${clause('WHERE', condition)}`;
    const target = `${sqlName(this.table)} AS ${name}`;
    const head = settings
      ? `UPDATE ${target} SET ${settings.join(', ')} FROM`
      : `DELETE FROM ${target} USING`;
    return `${script.render(withClause)} ${head} (${picked}) AS perigee_picked WHERE ${rowId(`${name}.`)} = perigee_picked.perigee_row${clause('RETURNING', returning)}`.trim();
  }
}
