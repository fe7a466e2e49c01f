// What names stand for, as far as it decides whether a result can be cached.
import {
  byName,
  type ByName,
  FOREIGN_CATALOGS,
  type NativeConnection,
  readObjects,
  type Routine,
  type Routines,
} from '#engine/duckdb';
import { isString, literalsOf, TokenReader } from '#engine/sql';

/** A table, view, function or macro. */
export interface Definition {
  /** Whether its value can change in a way that we do not see. */
  readonly isVolatile: boolean;
  /** The query that a view or macro stands for. */
  readonly body?: string;
  /** The database of a table, view or macro, in small letters. */
  readonly catalog?: string;
}

export interface Relation extends Definition {
  readonly catalog: string;
  readonly schema: string;
}

export interface Functions {
  readonly scalar: ByName<Definition>;
  readonly table: ByName<Definition>;
  readonly rejectsTables: ReadonlySet<string>;
}

export interface Relations {
  readonly byName: ByName<Relation>;
  readonly foreignCatalogs: readonly string[];
  readonly rejectsTables: ReadonlySet<string>;
}

/** A generated column can hide any function, and the internal views show the server's own state. */
const RELATIONS = `
  SELECT lower(table_name) AS name, lower(database_name) AS catalog, lower(schema_name) AS schema, NULL AS sql,
    catalog IN (${FOREIGN_CATALOGS}) OR contains(listed.sql, 'GENERATED ALWAYS AS') AS isVolatile
  FROM system.main.duckdb_tables() AS listed
  UNION ALL
  SELECT lower(view_name), lower(database_name) AS catalog, lower(schema_name), if(internal, NULL, sql), internal OR catalog IN (${FOREIGN_CATALOGS})
  FROM system.main.duckdb_views()`;

/** DuckDB calls these consistent, but they read the clock, the connection or the catalog, or draw at random. */
const ACTUALLY_VOLATILE = new Set(
  'age current_localtime current_localtimestamp current_setting getenv getvariable json_serialize_plan reservoir_quantile vector_type'.split(
    ' ',
  ),
);
const PURE_TABLE_FUNCTIONS = new Set(
  'generate_series json_each json_tree range repeat repeat_row unnest'.split(' '),
);

export async function readRelations(native: NativeConnection): Promise<Relations> {
  const rows = await readObjects<Relation & { name: string; sql: string | null }>(native, RELATIONS);
  const foreign = await readObjects<{ name: string }>(native, FOREIGN_CATALOGS);
  const bodyOf = (sql: string): string => sql.slice(new TokenReader(sql).seek('AS')?.end);
  return {
    byName: byName(rows.map(({ sql, ...row }) => ({ ...row, body: sql === null ? undefined : bodyOf(sql) }))),
    foreignCatalogs: foreign.map(({ name }) => name),
    rejectsTables: rejectsTablesOf(rows.map(({ sql }) => sql)),
  };
}

const functionsOfRoutines: WeakMap<Routines, Functions> = new WeakMap();

/** The same routines give the same definitions, so that a macro's body is parsed once. */
export function functionsAmong(routines: Routines): Functions {
  if (!functionsOfRoutines.has(routines)) {
    const all = [...routines.byName.values()].flat();
    functionsOfRoutines.set(routines, {
      // In a select list, UNNEST is written like a function.
      scalar: byName(all.filter(({ isTable, name }) => !isTable || name === 'unnest').map(toDefinition)),
      table: byName(all.filter(({ isTable }) => isTable).map(toDefinition)),
      rejectsTables: rejectsTablesOf(all.map(({ body }) => body)),
    });
  }
  return functionsOfRoutines.get(routines)!;
}

/**
 * The names, in small letters, of the temporary tables that the CSV reader may create from inside these views or
 * macros. No statement's text shows that.
 */
function rejectsTablesOf(bodies: readonly (string | null)[]): Set<string> {
  const strings = bodies
    .flatMap((body) => (body !== null && /rejects_(?:table|scan)/i.test(body) ? literalsOf(body) : []))
    .filter(isString)
    .map(({ text }) => text.slice(1, -1).replaceAll("''", "'").toLowerCase());
  return new Set(['reject_errors', 'reject_scans', ...strings]);
}

/** An extension's function may call itself consistent and fetch a URL, so only built-in ones are trusted. */
function toDefinition(routine: Routine): Definition & { name: string } {
  const { isTable, isBuiltIn, isConsistent, body } = routine;
  const [name, catalog] = [routine.name.toLowerCase(), routine.catalog.toLowerCase()];
  if (body !== null) return { name, catalog, isVolatile: false, body: isTable ? body : `SELECT ${body}` };
  if (isTable) return { name, isVolatile: !PURE_TABLE_FUNCTIONS.has(name) };
  // Many built-in macros call error(), and a failure is never cached.
  const isStable = isConsistent || name === 'error';
  return { name, isVolatile: !isStable || !isBuiltIn || ACTUALLY_VOLATILE.has(name) };
}
