// SET, RESET, USE, CHECKPOINT, and the statements on extensions.
import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import { splitSearchPath } from '#engine/duckdb';
import { adminOnly, dataPath, formatPath, missingPrivilege, type Path } from '#identity/rules';
import { SESSION_SETTINGS } from '../analysis/classification.js';
import { Fragments } from './fragments.js';
import { DependsOnEarlierStatement, type RuleResult, type StatementContext } from './rule.js';

export async function set(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor, script } = statement;
  const verb = cursor.expect('SET', 'RESET', 'PRAGMA') === 'RESET' ? 'RESET' : 'SET';
  const modifier = cursor.accept('SESSION', 'LOCAL', 'GLOBAL', 'VARIABLE');
  const name = cursor.accept('TIME ZONE') ? 'timezone' : foldCase(cursor.name());
  cursor.accept('=', 'TO');
  const value = cursor.rest();
  if (modifier === 'VARIABLE') {
    await new Fragments().expression(value).examine(statement);
    return { mode: 'write' };
  }

  const isOwn = SESSION_SETTINGS.includes(name) && modifier !== 'GLOBAL';
  if (!isOwn) analysis.require('settings');
  const isReset = verb === 'RESET' || script.original(value).toUpperCase() === 'DEFAULT';
  if (isOwn && isReset)
    return { mode: 'autocommit', text: `RESET SESSION ${name}`, changesNameResolution: true };
  if (isOwn && (name === 'schema' || name === 'search_path')) {
    const listed = cursor.within(value);
    const { parts } = listed.ending(listed.path());
    return useSchemas(statement, parts.length === 1 ? splitSearchPath(parts[0]!) : [parts]);
  }
  await new Fragments().expression(value).examineScalar(statement);
  // SESSION is spelt out, since some of these would otherwise be set for everyone.
  return { mode: 'autocommit', text: isOwn ? `SET SESSION ${name} = ${script.render(value)}` : undefined };
}

export function use(statement: StatementContext): RuleResult {
  const { cursor } = statement;
  cursor.expect('USE');
  return useSchemas(statement, [cursor.ending(cursor.path()).parts]);
}

function useSchemas(statement: StatementContext, entries: readonly Path[]): RuleResult {
  const listed = entries.map((parts) => findSchema(statement, parts).map(quoteIdentifier).join('.'));
  return {
    mode: 'autocommit',
    text: `SET SESSION search_path = ${quoteString(listed.join(','))}`,
    changesNameResolution: true,
  };
}

function findSchema({ analysis }: StatementContext, parts: Path): Path {
  const { rights, catalog, topScope, createdEarlier } = analysis;
  const folded = parts.map(foldCase);
  if (createdEarlier.has(folded.at(-1)!)) throw new DependsOnEarlierStatement();
  const candidates =
    parts.length === 1
      ? [
          [foldCase(topScope.path[0]!.catalog), ...folded],
          [...folded, 'main'],
        ]
      : [folded];
  for (const candidate of candidates) {
    const found = catalog.objects.schemas.find(
      ({ catalog: database, schema }) =>
        formatPath(dataPath({ catalog: database, schema })) === formatPath(candidate),
    );
    const isStart = analysis.context.startingPath.some(
      (start) => formatPath(dataPath(start)) === formatPath(candidate),
    );
    if (found && (rights.sees(candidate) || isStart)) return [found.catalog, found.schema];
  }
  // DuckDB then reports that the schema does not exist, which this caller is allowed to know.
  if (
    candidates.every((candidate) =>
      rights.visiblePaths.some((path) => path.length < 3 && path.every((part, at) => part === candidate[at])),
    )
  )
    return parts;
  throw missingPrivilege('select', `${formatPath(parts)}.*`);
}

export function checkpoint({ analysis, cursor }: StatementContext): RuleResult {
  analysis.require('settings');
  cursor.expect('CHECKPOINT', 'FORCE CHECKPOINT');
  const database = cursor.isDone ? analysis.topScope.path[0]!.catalog : cursor.name();
  // DuckLake's checkpoint deletes every file in its data path that it does not know.
  if (analysis.inspector.isLake(database)) throw adminOnly('a checkpoint of the lake');
  return cursor.ending({ mode: 'autocommit' });
}

/** An extension is code that runs in the server, so the privilege covers all extensions. */
export function extension({ analysis }: StatementContext): RuleResult {
  analysis.require('extensions');
  return { mode: 'autocommit', changesNameResolution: true };
}
