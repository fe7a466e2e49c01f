import { DomainError } from '#platform/common';
import type { TableName } from './upload/index.js';

/** DuckLake attaches its catalog's tables as a database that no listing shows. Ours has a random name that opens so. */
export const LAKE_CATALOG_PREFIX = 'perigee_lake_catalog_';

/** As SQL, for a row of `duckdb_databases()`. */
export const IS_LAKE = `coalesce(starts_with(options['metadata_catalog'], '${LAKE_CATALOG_PREFIX}'), false)`;

/** Among the sources of a result, it says that one of them is in the lake. No name holds a NUL. */
export const LAKE_SOURCE = '\0\0lake';

/** DuckLake replaces these wherever they stand in what it sends to its catalog, also inside names and strings. */
const PLACEHOLDER =
  /\{(?:SNAPSHOT_ID|SCHEMA_VERSION|NEXT_(?:CATALOG|FILE)_ID|AUTHOR|COMMIT_(?:MESSAGE|EXTRA_INFO)|DATA_PATH|METADATA_[A-Z_]+)\}/;

export interface TableHistory {
  /** Whether the name has, in any snapshot, stood for a view or for a table that went on under another name. */
  readonly hadOtherMeaning: boolean;
  /** The snapshot in which the table got today's columns. */
  readonly columnsSince: { readonly version: string; readonly time: string };
}

/** The server's DuckLake. Others change it too, and their changes reach the change log a moment late. */
export interface AttachedLake {
  readonly name: string;
  /** Of its data files. */
  readonly place: string;
  readonly hiddenName: string;
  /** That of the last snapshot that the change log has heard of. */
  readonly schemaVersion: number;
  /** Resolves when the change log has all that was committed before the call. */
  catchUp(): Promise<void>;
  historyOf(schema: string, name: string): Promise<TableHistory>;
  /** Puts DuckDB's error in the lake's terms. */
  explain(error: DomainError): DomainError;
}

export function rejectHiddenName(lake: AttachedLake | undefined, text: string | undefined): void {
  if (lake && text?.toLowerCase().includes(lake.hiddenName))
    throw new DomainError('forbidden', "SQL cannot reach the lake's catalog tables.");
}

export function holdsPlaceholder(text: string): boolean {
  return PLACEHOLDER.test(text);
}

/** For a definition that goes into the lake's catalog. */
export function rejectPlaceholder(definition: string): void {
  const [found] = PLACEHOLDER.exec(definition) ?? [];
  if (found)
    throw new DomainError(
      'unsupported_value',
      `The lake cannot hold the text ${found} in a definition, since DuckLake would replace it.`,
    );
}

/** Some clients can give an upload only a schema. As in SQL, that may be the lake's name. */
export function withLakeAsCatalog(lake: AttachedLake | undefined, table: TableName): TableName {
  const isMeant = lake && !table.catalog && table.schema?.toLowerCase() === lake.name.toLowerCase();
  return isMeant ? { catalog: lake.name, schema: 'main', name: table.name } : table;
}
