import { foldCase } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';

export interface Column {
  readonly name: string;
  readonly type: string;
}

/** A column that was added has no `from`, and one that was removed has no `to`. */
export interface SchemaChange {
  readonly column: string;
  readonly from: string | null;
  readonly to: string | null;
}

export function columnsOf(connection: SystemConnection, query: string): Promise<Column[]> {
  return connection.rows(`SELECT column_name AS name, column_type AS type FROM (DESCRIBE ${query})`);
}

export function typesByName(columns: readonly Column[]): (name: string) => string | null {
  const types = new Map(columns.map(({ name, type }) => [foldCase(name), type]));
  return (name) => types.get(foldCase(name)) ?? null;
}

export function schemaChanges(before: readonly Column[], after: readonly Column[]): SchemaChange[] {
  const [typeBefore, typeAfter] = [typesByName(before), typesByName(after)];
  return [...after, ...before.filter(({ name }) => !typeAfter(name))]
    .map(({ name }) => ({ column: name, from: typeBefore(name), to: typeAfter(name) }))
    .filter(({ from, to }) => from !== to);
}
