import duckdb from '@duckdb/node-bindings';
import { foldCase, mapLeaves, quoteIdentifier, type SqlField, typeName } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { NativeConnection } from '../native-connection.js';
import { readStrings } from '../read-strings.js';
import { fromUploadError } from './upload-errors.js';

export interface TableName {
  readonly catalog?: string;
  readonly schema?: string;
  readonly name: string;
}

export interface Target {
  readonly table: TableName;
  readonly isTemporary: boolean;
  readonly ifMissing: 'create' | 'fail';
  readonly ifExists: 'fail' | 'append' | 'replace';
}

/** The name as SQL, always with a catalog: a bare one would create in one place, and insert into a temporary namesake. */
export async function qualifiedName(
  native: NativeConnection,
  { table: { catalog, schema, name }, isTemporary }: Target,
  signal: AbortSignal,
): Promise<string> {
  if (
    name === '' ||
    [catalog, schema, name].some((part) => part?.includes('\0') || part?.isWellFormed() === false)
  )
    throw new DomainError('invalid_request', 'A table needs a name of valid Unicode without NUL characters.');
  if (isTemporary) {
    if (catalog && foldCase(catalog) !== 'temp')
      throw new DomainError('invalid_request', `A temporary table cannot be in ${quoteIdentifier(catalog)}.`);
    return joined('temp', schema || 'main', name);
  }
  if (catalog && schema) return joined(catalog, schema, name);
  const current = await native.query(
    'FROM (VALUES (system.main.current_database()), (system.main.current_schema()))',
    signal,
  );
  const [currentCatalog, currentSchema] = readStrings(current) as [string, string];
  // Another catalog has a default schema of its own, which need not be `main`.
  if (catalog && foldCase(catalog) !== foldCase(currentCatalog)) return joined(catalog, name);
  return joined(currentCatalog, schema || currentSchema, name);
}

/** Creates or replaces the table if the modes say so, and returns whether it did. */
export async function prepareTable(
  native: NativeConnection,
  { isTemporary, ifMissing, ifExists }: Target,
  tableSql: string,
  newFields: () => readonly SqlField[],
  signal: AbortSignal,
): Promise<boolean> {
  if (ifMissing === 'fail' || ifExists === 'append') {
    const missing = await findMissing(native, tableSql, signal);
    if (missing && ifMissing === 'fail') throw missing;
    if (!missing && ifExists === 'append') return false;
  }
  const columns = newFields().map(({ name, type }) => {
    // No table can have the NULL type. This is what CREATE TABLE AS makes of it.
    const stored = mapLeaves(type, (leaf) => (leaf.id === 'NULL' ? { id: 'INTEGER' } : leaf));
    return `${quoteIdentifier(name)} ${typeName(stored)}`;
  });
  const create = `CREATE ${ifExists === 'replace' ? 'OR REPLACE ' : ''}${isTemporary ? 'TEMP ' : ''}TABLE`;
  await native.query(`${create} ${tableSql} (${columns.join(', ')})`, signal);
  return true;
}

/** DuckDB's error if the table is missing. A SELECT would go on to look for a file of that name. */
async function findMissing(
  native: NativeConnection,
  tableSql: string,
  signal: AbortSignal,
): Promise<DomainError | undefined> {
  try {
    const sql = `INSERT INTO ${tableSql} DEFAULT VALUES`;
    duckdb.destroy_prepare_sync(await native.call((handle) => duckdb.prepare(handle, sql), signal));
    return undefined;
  } catch (thrown) {
    const error = fromUploadError(thrown);
    if (error instanceof DomainError && error.code === 'unknown_object') return error;
    throw error;
  }
}

function joined(...parts: readonly string[]): string {
  return parts.map(quoteIdentifier).join('.');
}
