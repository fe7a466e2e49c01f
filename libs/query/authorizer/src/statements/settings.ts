// SET, RESET, USE, CHECKPOINT, and the statements on extensions.
import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import { splitSearchPath } from '#engine/duckdb';
import { adminOnly, dataPath, lacking, type Path, spellPath } from '#identity/rules';
import { SESSION_SETTINGS } from '../analysis/classes.js';
import { Parts } from './expressions.js';
import { type Reading, type Ruling, Unforeseeable } from './ruling.js';

export async function set(reading: Reading): Promise<Ruling> {
  const { analysis, cursor, script } = reading;
  const verb = cursor.expect('SET', 'RESET', 'PRAGMA') === 'RESET' ? 'RESET' : 'SET';
  const reach = cursor.accept('SESSION', 'LOCAL', 'GLOBAL', 'VARIABLE');
  const name = cursor.accept('TIME ZONE') ? 'timezone' : foldCase(cursor.name());
  cursor.accept('=', 'TO');
  const value = cursor.rest();
  if (reach === 'VARIABLE') {
    await new Parts().expression(value).examine(reading);
    return { mode: 'write' };
  }

  const isOwn = SESSION_SETTINGS.includes(name) && reach !== 'GLOBAL';
  if (!isOwn) analysis.require('settings');
  const isReset = verb === 'RESET' || script.original(value).toUpperCase() === 'DEFAULT';
  if (isOwn && isReset) return { mode: 'autocommit', text: `RESET SESSION ${name}`, shiftsNames: true };
  if (isOwn && (name === 'schema' || name === 'search_path')) {
    const listed = cursor.within(value);
    const { parts } = listed.ending(listed.path());
    return useSchemas(reading, parts.length === 1 ? splitSearchPath(parts[0]!) : [parts]);
  }
  await new Parts().expression(value).examinePlain(reading);
  // Some of these would otherwise be set for everyone.
  return { mode: 'autocommit', text: isOwn ? `SET SESSION ${name} = ${script.render(value)}` : undefined };
}

export function use(reading: Reading): Ruling {
  const { cursor } = reading;
  cursor.expect('USE');
  return useSchemas(reading, [cursor.ending(cursor.path()).parts]);
}

function useSchemas(reading: Reading, entries: readonly Path[]): Ruling {
  const listed = entries.map((parts) => findSchema(reading, parts).map(quoteIdentifier).join('.'));
  return {
    mode: 'autocommit',
    text: `SET SESSION search_path = ${quoteString(listed.join(','))}`,
    shiftsNames: true,
  };
}

function findSchema({ analysis }: Reading, parts: Path): Path {
  const { rights, catalog, topScope, madeEarlier } = analysis;
  const folded = parts.map(foldCase);
  if (madeEarlier.has(folded.at(-1)!)) throw new Unforeseeable();
  const places =
    parts.length === 1
      ? [
          [foldCase(topScope.path[0]!.catalog), ...folded],
          [...folded, 'main'],
        ]
      : [folded];
  for (const place of places) {
    const found = catalog.objects.schemas.find(
      ({ catalog: database, schema }) =>
        spellPath(dataPath({ catalog: database, schema })) === spellPath(place),
    );
    const isStart = analysis.premises.startingPath.some(
      (start) => spellPath(dataPath(start)) === spellPath(place),
    );
    if (found && (rights.sees(place) || isStart)) return [found.catalog, found.schema];
  }
  // DuckDB then says that there is none, which this caller may know.
  if (
    places.every((place) =>
      rights.visiblePaths.some((path) => path.length < 3 && path.every((part, at) => part === place[at])),
    )
  )
    return parts;
  throw lacking('select', `${spellPath(parts)}.*`);
}

export function checkpoint({ analysis, cursor }: Reading): Ruling {
  analysis.require('settings');
  cursor.expect('CHECKPOINT', 'FORCE CHECKPOINT');
  const database = cursor.isDone ? analysis.topScope.path[0]!.catalog : cursor.name();
  // DuckLake then deletes every file in its place that it does not know.
  if (analysis.inspector.isLake(database)) throw adminOnly('a checkpoint of the lake');
  return cursor.ending({ mode: 'autocommit' });
}

/** An extension is code that runs in the server, so whoever may load one may name any. */
export function extension({ analysis }: Reading): Ruling {
  analysis.require('extensions');
  return { mode: 'autocommit', shiftsNames: true };
}
