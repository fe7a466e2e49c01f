// What names stand for on one connection at one moment.
import duckdb from '@duckdb/node-bindings';
import { foldCase } from '#engine/columnar';
import { IS_LAKE } from '../attached-lake.js';
import { NativeConnection } from '../native-connection.js';
import { readObjects } from '../read-strings.js';
import { type ByName, byName } from './by-name.js';

export interface SchemaName {
  readonly catalog: string;
  readonly schema: string;
}

export interface ObjectName extends SchemaName {
  readonly name: string;
}

export interface CatalogObject extends ObjectName {
  readonly kind: 'table' | 'view' | 'sequence' | 'index' | 'type';
  /** The CREATE statement of a view or of a table that has expressions, or the name of an index's table. */
  readonly detail: string | null;
}

/** A function or a macro. */
export interface Routine extends ObjectName {
  readonly isTable: boolean;
  /** Whether it comes with DuckDB, and not from an extension or a CREATE MACRO. */
  readonly isBuiltIn: boolean;
  /** Whether DuckDB says that equal arguments always give it the same value. */
  readonly isConsistent: boolean;
  readonly body: string | null;
  readonly parameters: readonly { readonly name: string; readonly type: string | null }[];
}

export interface Database {
  readonly name: string;
  readonly path: string | null;
  /** Whether others can change it without our knowing. */
  readonly isForeign: boolean;
  readonly isLake: boolean;
}

export interface Objects {
  /** Identifies this read of the catalog. No two reads share one. */
  readonly serial: number;
  readonly readAt: number;
  readonly databases: readonly Database[];
  readonly schemas: readonly SchemaName[];
  readonly byName: ByName<CatalogObject>;
  /** Where a bare name is looked for, after `temp` and before `system`. New objects go into the first. */
  readonly searchPath: readonly SchemaName[];
}

export interface Routines {
  readonly serial: number;
  readonly byName: ByName<Routine>;
}

/** Databases that others can change without our knowing: those of other systems, and files that are not on this machine. */
export const FOREIGN_CATALOGS = `
  SELECT lower(database_name) AS name FROM system.main.duckdb_databases()
  WHERE (type != 'duckdb' OR path LIKE '%://%') AND NOT ${IS_LAKE}`;

/** Expensive with a lake: after any commit, `duckdb_tables()` fetches and caches every lake table's statistics again. */
const OBJECTS = `
  SELECT 'table' AS kind, database_name AS catalog, schema_name AS schema, table_name AS name,
    if(regexp_matches(sql, 'DEFAULT|CHECK|GENERATED'), sql, NULL) AS detail
  FROM system.main.duckdb_tables()
  UNION ALL SELECT 'view', database_name, schema_name, view_name, sql FROM system.main.duckdb_views()
  UNION ALL SELECT 'sequence', database_name, schema_name, sequence_name, NULL FROM system.main.duckdb_sequences()
  UNION ALL SELECT 'index', database_name, schema_name, index_name, table_name FROM system.main.duckdb_indexes()
  UNION ALL SELECT 'type', database_name, schema_name, type_name, NULL FROM system.main.duckdb_types()
    WHERE database_name = 'system' OR NOT internal
  UNION ALL SELECT 'schema', database_name, schema_name, '', NULL FROM system.main.duckdb_schemas()
  UNION ALL SELECT 'database', database_name, if(${IS_LAKE}, 'lake', type), '', path FROM system.main.duckdb_databases()`;

const ROUTINES = `
  SELECT DISTINCT database_name AS catalog, schema_name AS schema, function_name AS name,
    function_type LIKE 'table%' AS isTable, macro_definition AS body,
    coalesce(stability, 'CONSISTENT') = 'CONSISTENT' AS isConsistent,
    if(body IS NULL, [], parameters) AS names, if(body IS NULL, [], parameter_types) AS types
  FROM system.main.duckdb_functions() WHERE function_type != 'pragma'`;

const SEARCH_PATH = `
  SELECT system.main.current_database() AS catalog, system.main.current_setting('search_path') AS listed`;

type ObjectRow = Omit<CatalogObject, 'kind'> & {
  readonly kind: CatalogObject['kind'] | 'schema' | 'database';
};
type RoutineRow = Omit<Routine, 'isBuiltIn' | 'parameters'> & { names: string[]; types: (string | null)[] };

let readCount = 0;

export async function readCatalogObjects(native: NativeConnection): Promise<Objects> {
  const readAt = performance.now();
  const rows = await readObjects<ObjectRow>(native, OBJECTS);
  return {
    serial: ++readCount,
    readAt,
    databases: rows
      .filter(({ kind }) => kind === 'database')
      .map(({ catalog: name, schema: type, detail: path }) => ({
        name,
        path: type === 'lake' ? null : path,
        isForeign: type !== 'lake' && (type !== 'duckdb' || Boolean(path?.includes('://'))),
        isLake: type === 'lake',
      })),
    schemas: rows.filter(({ kind }) => kind === 'schema'),
    byName: byName(
      rows.filter((row): row is CatalogObject => row.kind !== 'schema' && row.kind !== 'database'),
    ),
    searchPath: await readSearchPath(native),
  };
}

/** The same objects with the search path of `native`, for a connection that has no temporary objects. */
export async function withSearchPathOf(native: NativeConnection, objects: Objects): Promise<Objects> {
  return { ...objects, serial: ++readCount, searchPath: await readSearchPath(native) };
}

export async function readRoutines(native: NativeConnection): Promise<Routines> {
  const builtIn = await builtInFunctionNames();
  const routines = (await readObjects<RoutineRow>(native, ROUTINES)).map(
    ({ names, types, ...row }): Routine => ({
      ...row,
      isBuiltIn: row.catalog === 'system' && builtIn.has(foldCase(row.name)),
      parameters: names.map((name, at) => ({ name, type: types[at] ?? null })),
    }),
  );
  return { serial: ++readCount, byName: byName(routines) };
}

let builtInNames: Promise<Set<string>> | undefined;

/** The function names of a DuckDB without extensions, in small letters. */
function builtInFunctionNames(): Promise<ReadonlySet<string>> {
  return (builtInNames ??= readBuiltInNames());
}

async function readBuiltInNames(): Promise<Set<string>> {
  const database = await duckdb.open();
  const native = new NativeConnection(await duckdb.connect(database));
  try {
    return new Set((await readObjects<RoutineRow>(native, ROUTINES)).map(({ name }) => foldCase(name)));
  } finally {
    native.close();
    duckdb.close_sync(database);
  }
}

export async function readSearchPath(native: NativeConnection): Promise<SchemaName[]> {
  const [{ catalog, listed }] = (await readObjects(native, SEARCH_PATH)) as [
    { catalog: string; listed: string },
  ];
  const entries = splitSearchPath(listed).map((parts) => ({
    catalog: parts.at(-2) ?? catalog,
    schema: parts.at(-1)!,
  }));
  return [...entries, { catalog, schema: 'main' }];
}

/** `s,"my db".t` gives `[['s'], ['my db', 't']]`. */
export function splitSearchPath(listed: string): string[][] {
  if (listed === '') return [];
  const entries = [['']];
  for (const [piece] of listed.matchAll(/"(?:[^"]|"")*"|[^]/g)) {
    const entry = entries.at(-1)!;
    if (piece === ',') entries.push(['']);
    else if (piece === '.') entry.push('');
    else entry[entry.length - 1] += piece.length > 1 ? piece.slice(1, -1).replaceAll('""', '"') : piece;
  }
  return entries;
}
