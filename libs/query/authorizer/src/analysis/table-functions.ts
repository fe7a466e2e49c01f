import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import { splitSearchPath } from '#engine/duckdb';
import { splitStatements } from '#engine/sql';
import { adminOnly, barredByPolicy, dataPath, functionPath, spellPath, syntaxError } from '#identity/rules';
import { UnknownForm } from '../sql/cursor.js';
import { readScript } from '../sql/shorthands.js';
import { catalogQuery } from './catalog-queries.js';
import { TABLE_FUNCTIONS } from './classes.js';
import { requireLocation } from './files.js';
import { checkSnapshots, rejectLakeFunction, rejectLakeMacro } from './lake.js';
import { literalOf, literalSql, optionName } from './literals.js';
import { checkMacro } from './macros.js';
import { RELATIONS, resolve, sqlName } from './names.js';
import { findCallee } from './routines.js';
import type { Literal } from './scope.js';
import type { Site } from './site.js';
import { viewQuery } from './views.js';

/** They make tables that no check sees, or use the server's keys. */
const BARRED_OPTIONS = /rejects|encryption/;

export async function checkTableFunction(site: Site): Promise<void> {
  const { analysis, scope } = site;
  if (checkSnapshots(site)) return;
  rejectLakeMacro(analysis, site.name);
  const callee = findCallee(site, true);
  const [routine] = callee.overloads;
  if (routine.catalog !== 'system') return checkMacro(site, callee);

  const name = foldCase(routine.name);
  const kind = TABLE_FUNCTIONS.get(name) ?? (routine.isBuiltIn ? 'admin' : 'extension');
  if (scope.authority === 'caller') rejectLakeFunction(analysis, name);
  // What a parameter names is checked at each call.
  if (scope.parameters?.has(foldCase(site.args[0]?.column_names?.join('.') ?? '')) && /query|file/.test(kind))
    return callee.pin();
  // Even in a view that lends, what these read is subject to policies.
  if (kind === 'query') return checkQueryText(site, name);
  if (kind === 'histogram') await checkNamedTable(site, true);
  else if (scope.authority !== 'caller') analysis.borrowings += kind === 'open' ? 0 : 1;
  else if (kind === 'catalog') {
    analysis.hasSecretPlan = true;
    if (scope.storedIn === undefined) return site.replaceSource(catalogQuery(name, analysis.rights));
  } else if (kind === 'columns') await checkNamedTable(site, false);
  else if (kind === 'file') await checkFiles(site);
  else if (kind === 'secrets' || kind === 'settings') analysis.require(kind);
  else if (kind === 'extension') analysis.require('execute', functionPath(name), name, scope);
  else if (kind === 'admin') throw adminOnly(`the function ${name}`);
  analysis.hasEffects ||= kind === 'extension';
  callee.pin();
}

function firstLiteral({ args, scope, name }: Site, takesNames: boolean): Literal {
  const literal =
    args[0] && optionName(args[0]) === undefined ? literalOf(args[0], scope, takesNames) : undefined;
  if (literal === undefined)
    throw new UnknownForm(`the first argument of ${name} must be written as a string`);
  return literal;
}

async function checkFiles(site: Site): Promise<void> {
  const { analysis, scope, script, args } = site;
  const barred = args.map(optionName).find((option) => option !== undefined && BARRED_OPTIONS.test(option));
  if (barred !== undefined) throw adminOnly(`the option ${barred}`);
  const locations = firstLiteral(site, args[0]?.class === 'COLUMN_REF');
  for (const location of [locations].flat()) await requireLocation(analysis, 'read', location, scope);
  // So that what was checked is what is read.
  if (args[0]!.class !== 'CONSTANT') script.replace(site.locateCall().args[0]!.span, literalSql(locations));
}

async function checkQueryText(site: Site, name: string): Promise<void> {
  const { analysis, scope, reference, args } = site;
  const literal = firstLiteral(site, name === 'query_table');
  const sql =
    name === 'query' ? String(literal) : unionOf([literal].flat(), args[1]?.child?.value?.value === 't');
  const statements = splitStatements(sql);
  if (statements.length !== 1) throw syntaxError('Expected a single SELECT statement');
  const script = readScript(statements[0]!.text);
  await analysis.examine(script, [script.whole], { ...scope, ctes: reference.ctes, depth: scope.depth + 1 });
  site.replaceSource(script.render());
}

function unionOf(tables: readonly string[], isByName: boolean): string {
  const nameOf = (table: string): string =>
    table.includes('/') ? quoteString(table) : partsIn(table).map(quoteIdentifier).join('.');
  return tables
    .map((table) => `SELECT * FROM ${nameOf(table)}`)
    .join(isByName ? ' UNION ALL BY NAME ' : ' UNION ALL ');
}

async function checkNamedTable(site: Site, readsRows: boolean): Promise<void> {
  const { analysis, scope, script } = site;
  const parts = partsIn(String(firstLiteral(site, true)));
  if (analysis.madeEarlier.has(foldCase(parts.at(-1)!))) return;
  const object = resolve(analysis, 'select', parts, RELATIONS, scope);
  const replacement = object.kind === 'view' ? await viewQuery(analysis, object, scope) : undefined;
  if (readsRows && analysis.rights.restrictionOn(dataPath(object)))
    throw barredByPolicy(site.name, spellPath(parts));
  if (readsRows && replacement !== undefined) throw adminOnly(`${site.name} on this view`);
  if (dataPath(object).some((part) => part.includes('"')))
    throw new UnknownForm("a table's name has a quote in it");
  script.replace(site.locateCall().args[0]!.span, quoteString(sqlName(object)));
}

function partsIn(name: string): string[] {
  const [parts, other] = splitSearchPath(name);
  if (!parts || other || parts.length > 3) throw new UnknownForm("a table's name is not understood");
  return parts;
}
