import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { dataPath } from '#identity/rules';
import { find, missing, partsOf, requireOn } from '../analysis/names.js';
import type { Cursor } from '../sql/cursor.js';
import type { Fragments } from './fragments.js';
import type { StatementContext } from './rule.js';
import { requireNoPolicy } from './targets.js';

const TABLE_CONSTRAINTS = ['CONSTRAINT', 'CHECK', 'PRIMARY KEY', 'UNIQUE', 'FOREIGN KEY'];
const CONSTRAINTS = [
  ...TABLE_CONSTRAINTS,
  'NOT NULL',
  'NULL',
  'DEFAULT',
  'REFERENCES',
  'GENERATED ALWAYS AS',
  'AS',
  'COLLATE',
  'USING COMPRESSION',
];
const TRAILERS = [
  'VIRTUAL',
  'STORED',
  'ON DELETE',
  'ON UPDATE',
  'NO ACTION',
  'RESTRICT',
  'CASCADE',
  'MATCH SIMPLE',
];

/** Reads a column or a constraint, in CREATE TABLE or ALTER TABLE. */
export function readElement(
  statement: StatementContext,
  element: Cursor,
  table: ObjectName,
  fragments: Fragments,
): void {
  if (!element.peek(...TABLE_CONSTRAINTS)) {
    element.path();
    fragments.type(element.until(...CONSTRAINTS));
  }
  while (!element.isDone) {
    const keyword = element.expect(...CONSTRAINTS, ...TRAILERS);
    if (['CONSTRAINT', 'COLLATE', 'USING COMPRESSION'].includes(keyword)) element.path();
    else if (['CHECK', 'GENERATED ALWAYS AS', 'AS'].includes(keyword))
      fragments.expression(element.brackets());
    else if (keyword === 'REFERENCES') readReference(statement, element, table);
    else if (keyword === 'DEFAULT') {
      const from = element.at;
      element.accept('NULL');
      fragments.expression([from, element.until(...CONSTRAINTS)[1]]);
    } else if (element.peek('(')) element.names();
  }
}

/** A foreign key reveals which values the other table has, and keeps its rows from being deleted. */
function readReference({ analysis, script }: StatementContext, element: Cursor, table: ObjectName): void {
  const { parts, span } = element.path();
  if (element.peek('(')) element.names();
  const name = foldCase(parts.at(-1)!);
  const own = dataPath(table);
  if (parts.every((part, at) => foldCase(part) === own.at(at - parts.length)))
    return script.replace(span, [table.schema, table.name].map(quoteIdentifier).join('.'));
  if (analysis.createdEarlier.has(name)) return;
  // DuckDB allows a foreign key only within one schema.
  const scope = {
    ...analysis.topScope,
    path: [{ catalog: table.catalog, schema: table.schema }],
    seesTemp: table.catalog === 'temp',
  };
  const other = find(analysis, parts, ['table'], scope);
  if (!other) throw missing(analysis, 'alter', parts, ['table'], scope);
  for (const privilege of ['alter', 'select'] as const) requireOn(analysis, privilege, other, parts);
  requireNoPolicy(analysis, dataPath(other), 'A foreign key');
  script.replace(
    span,
    partsOf(other)
      .slice(other.catalog === table.catalog ? 1 : 0)
      .map(quoteIdentifier)
      .join('.'),
  );
}
