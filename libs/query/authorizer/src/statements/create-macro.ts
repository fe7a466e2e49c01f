import { foldCase } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { isSameObject, parseScript, spellPath } from '#identity/rules';
import { DomainError } from '#platform/common';
import { SPECIAL_FORMS } from '../analysis/classes.js';
import { type Cursor, UnknownForm } from '../sql/cursor.js';
import { probe } from '../sql/probe.js';
import { findReferences } from '../sql/tree.js';
import { Parts } from './expressions.js';
import type { Reading } from './ruling.js';

/** Its body must be within its maker's rights, since an administrator who calls it is not checked. */
export async function createMacro(reading: Reading, macro: ObjectName): Promise<void> {
  const { analysis, cursor, script } = reading;
  const name = foldCase(macro.name);
  const others = analysis.catalog.routines.byName.get(name) ?? [];
  // It would take the other's place in views, policies and DuckDB's own macros.
  if (SPECIAL_FORMS.has(name) || others.some((other) => !isSameObject(other, macro)))
    throw new DomainError(
      'already_exists',
      `Catalog Error: The name ${macro.name} is taken by another function.`,
    );

  const scope = { ...analysis.topScope, storedIn: macro.catalog, seesTemp: macro.catalog === 'temp' };
  do {
    const parameters = new Set<string>();
    await readParameters(cursor.within(cursor.brackets()), parameters).examinePlain(reading);
    cursor.expect('AS');
    const isTable = cursor.accept('TABLE') !== undefined;
    const body = isTable ? cursor.rest() : cursor.until(',');
    await analysis.examine(script, isTable ? [body] : ['SELECT (', body, ')'], { ...scope, parameters });
    await requireFaithfulPrint(reading, isTable ? script.render(body) : `SELECT (${script.render(body)})`);
  } while (cursor.accept(','));
}

function readParameters(list: Cursor, names: Set<string>): Parts {
  const parts = new Parts();
  for (const parameter of list.items()) {
    names.add(foldCase(parameter.name()));
    parts.type(parameter.until(': =', '= >'));
    if (parameter.accept(': =', '= >')) parts.expression(parameter.rest());
  }
  return parts;
}

/** Later checks see the body only as DuckDB prints it. */
async function requireFaithfulPrint({ analysis: { inspector } }: Reading, sql: string): Promise<void> {
  const namesIn = async (text: string): Promise<string> => {
    const script = parseScript(text);
    const { references } = findReferences((await probe(script, [script.whole], inspector)).tree, new Set());
    const named = references.filter(({ kind }) => kind !== 'column' && kind !== 'type');
    return JSON.stringify(
      [...new Set(named.map(({ kind, parts }) => `${kind} ${spellPath(parts)}`))].toSorted(),
    );
  };
  if ((await namesIn(sql)) !== (await namesIn(await inspector.reprint(sql))))
    throw new UnknownForm("DuckDB would not print the macro's body as it was written");
}
