import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import { splitSearchPath } from '#engine/duckdb';
import { splitStatements } from '#engine/sql';
import { adminOnly, blockedByPolicy, dataPath, formatPath, functionPath, syntaxError } from '#identity/rules';
import { UnsupportedSyntax } from '../sql/cursor.js';
import { readScript } from '../sql/show-statements.js';
import { catalogQuery } from './catalog-queries.js';
import { TABLE_FUNCTIONS } from './classification.js';
import { requireLocation } from './files.js';
import { checkSnapshots, rejectLakeFunction, rejectLakeMacro } from './lake.js';
import { literalOf, literalSql, optionName } from './literals.js';
import { checkMacro } from './macros.js';
import { RELATIONS, resolve, sqlName } from './names.js';
import { findCallee } from './routines.js';
import type { Literal } from './scope.js';
import type { Usage } from './usage.js';
import { viewQuery } from './views.js';

/** They create tables that no check sees, or use the server's keys. */
const BLOCKED_OPTIONS = /rejects|encryption/;

export async function checkTableFunction(usage: Usage): Promise<void> {
  const { analysis, scope } = usage;
  if (checkSnapshots(usage)) return;
  rejectLakeMacro(analysis, usage.name);
  const callee = findCallee(usage, true);
  const [routine] = callee.overloads;
  if (routine.catalog !== 'system') return checkMacro(usage, callee);

  const name = foldCase(routine.name);
  const kind = TABLE_FUNCTIONS.get(name) ?? (routine.isBuiltIn ? 'admin' : 'extension');
  if (scope.runsAs === 'caller') rejectLakeFunction(analysis, name);
  // In a macro that is being created, the table or file that a parameter names is checked at each call.
  if (
    scope.parameters?.has(foldCase(usage.args[0]?.column_names?.join('.') ?? '')) &&
    /query|file/.test(kind)
  )
    return callee.pin();
  // Even in a view that runs as its definer, what these read is subject to the caller's policies.
  if (kind === 'query') return checkQueryText(usage, name);
  if (kind === 'histogram') await checkNamedTable(usage, true);
  else if (scope.runsAs !== 'caller') analysis.definerUses += kind === 'open' ? 0 : 1;
  else if (kind === 'catalog') {
    analysis.hasSensitivePlan = true;
    if (scope.storedIn === undefined) return usage.replaceSource(catalogQuery(name, analysis.rights));
  } else if (kind === 'columns') await checkNamedTable(usage, false);
  else if (kind === 'file') await checkFiles(usage);
  else if (kind === 'secrets' || kind === 'settings') analysis.require(kind);
  else if (kind === 'extension') analysis.require('execute', functionPath(name), name, scope);
  else if (kind === 'admin') throw adminOnly(`the function ${name}`);
  analysis.hasEffects ||= kind === 'extension';
  callee.pin();
}

function firstLiteral({ args, scope, name }: Usage, takesNames: boolean): Literal {
  const literal =
    args[0] && optionName(args[0]) === undefined ? literalOf(args[0], scope, takesNames) : undefined;
  if (literal === undefined)
    throw new UnsupportedSyntax(`the first argument of ${name} must be written as a string`);
  return literal;
}

async function checkFiles(usage: Usage): Promise<void> {
  const { analysis, scope, script, args } = usage;
  const blocked = args.map(optionName).find((option) => option !== undefined && BLOCKED_OPTIONS.test(option));
  if (blocked !== undefined) throw adminOnly(`the option ${blocked}`);
  const locations = firstLiteral(usage, args[0]?.class === 'COLUMN_REF');
  for (const location of [locations].flat()) await requireLocation(analysis, 'read', location, scope);
  // Replaced by its value, so that DuckDB reads exactly what was checked.
  if (args[0]!.class !== 'CONSTANT') script.replace(usage.locateCall().args[0]!.span, literalSql(locations));
}

async function checkQueryText(usage: Usage, name: string): Promise<void> {
  const { analysis, scope, reference, args } = usage;
  const literal = firstLiteral(usage, name === 'query_table');
  const sql =
    name === 'query' ? String(literal) : unionOf([literal].flat(), args[1]?.child?.value?.value === 't');
  const statements = splitStatements(sql);
  if (statements.length !== 1) throw syntaxError('Expected a single SELECT statement');
  const script = readScript(statements[0]!.text);
  await analysis.examine(script, [script.whole], { ...scope, ctes: reference.ctes, depth: scope.depth + 1 });
  usage.replaceSource(script.render());
}

function unionOf(tables: readonly string[], isByName: boolean): string {
  const nameOf = (table: string): string =>
    table.includes('/') ? quoteString(table) : partsIn(table).map(quoteIdentifier).join('.');
  return tables
    .map((table) => `SELECT * FROM ${nameOf(table)}`)
    .join(isByName ? ' UNION ALL BY NAME ' : ' UNION ALL ');
}

async function checkNamedTable(usage: Usage, readsRows: boolean): Promise<void> {
  const { analysis, scope, script } = usage;
  const parts = partsIn(String(firstLiteral(usage, true)));
  if (analysis.createdEarlier.has(foldCase(parts.at(-1)!))) return;
  const object = resolve(analysis, 'select', parts, RELATIONS, scope);
  const replacement = object.kind === 'view' ? await viewQuery(analysis, object, scope) : undefined;
  if (readsRows && analysis.rights.restrictionOn(dataPath(object)))
    throw blockedByPolicy(usage.name, formatPath(parts));
  if (readsRows && replacement !== undefined) throw adminOnly(`${usage.name} on this view`);
  if (dataPath(object).some((part) => part.includes('"')))
    throw new UnsupportedSyntax("a table's name has a quote in it");
  script.replace(usage.locateCall().args[0]!.span, quoteString(sqlName(object)));
}

function partsIn(name: string): string[] {
  const [parts, other] = splitSearchPath(name);
  if (!parts || other || parts.length > 3) throw new UnsupportedSyntax("a table's name is not understood");
  return parts;
}
