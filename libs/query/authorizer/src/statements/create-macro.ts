import { foldCase } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { formatPath, isSameObject, parseScript } from '#identity/rules';
import { DomainError } from '#platform/common';
import { SPECIAL_FORMS } from '../analysis/classification.js';
import { type Cursor, UnsupportedSyntax } from '../sql/cursor.js';
import { parseQuery } from '../sql/parse-query.js';
import { findReferences } from '../sql/tree.js';
import { Fragments } from './fragments.js';
import type { StatementContext } from './rule.js';

/** The body must be within its creator's rights, since an administrator who calls the macro is not checked. */
export async function createMacro(statement: StatementContext, macro: ObjectName): Promise<void> {
  const { analysis, cursor, script } = statement;
  const name = foldCase(macro.name);
  const others = analysis.catalog.routines.byName.get(name) ?? [];
  // It would shadow the other function in views, policies and DuckDB's own macros.
  if (SPECIAL_FORMS.has(name) || others.some((other) => !isSameObject(other, macro)))
    throw new DomainError(
      'already_exists',
      `Catalog Error: The name ${macro.name} is taken by another function.`,
    );

  const scope = { ...analysis.topScope, storedIn: macro.catalog, seesTemp: macro.catalog === 'temp' };
  do {
    const parameters = new Set<string>();
    await readParameters(cursor.within(cursor.brackets()), parameters).examineScalar(statement);
    cursor.expect('AS');
    const isTable = cursor.accept('TABLE') !== undefined;
    const body = isTable ? cursor.rest() : cursor.until(',');
    await analysis.examine(script, isTable ? [body] : ['SELECT (', body, ')'], { ...scope, parameters });
    await requireStablePrint(statement, isTable ? script.render(body) : `SELECT (${script.render(body)})`);
  } while (cursor.accept(','));
}

function readParameters(list: Cursor, names: Set<string>): Fragments {
  const fragments = new Fragments();
  for (const parameter of list.items()) {
    names.add(foldCase(parameter.name()));
    fragments.type(parameter.until(': =', '= >'));
    if (parameter.accept(': =', '= >')) fragments.expression(parameter.rest());
  }
  return fragments;
}

/**
 * Later checks see the body only as DuckDB prints it, so the printed form must refer to the same tables and
 * functions.
 */
async function requireStablePrint({ analysis: { inspector } }: StatementContext, sql: string): Promise<void> {
  const namesIn = async (text: string): Promise<string> => {
    const script = parseScript(text);
    const { references } = findReferences(
      (await parseQuery(script, [script.whole], inspector)).tree,
      new Set(),
    );
    const named = references.filter(({ kind }) => kind !== 'column' && kind !== 'type');
    return JSON.stringify(
      [...new Set(named.map(({ kind, parts }) => `${kind} ${formatPath(parts)}`))].toSorted(),
    );
  };
  if ((await namesIn(sql)) !== (await namesIn(await inspector.reprint(sql))))
    throw new UnsupportedSyntax("DuckDB would not print the macro's body as it was written");
}
