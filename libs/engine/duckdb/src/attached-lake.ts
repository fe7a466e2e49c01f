// All that the engine and the query layer know of the server's lake. `libs/data/lake` implements it.
import type { DomainError } from '#platform/common';

/** DuckLake attaches its catalog's tables as a database that no listing shows. We give it a random name with this prefix. */
export const LAKE_CATALOG_PREFIX = 'perigee_lake_catalog_';

/** A SQL condition on a row of `duckdb_databases()`. */
export const IS_LAKE = `coalesce(starts_with(options['metadata_catalog'], '${LAKE_CATALOG_PREFIX}'), false)`;

export interface TableHistory {
  /** Whether the name has, in any snapshot, stood for a view or for a table that went on under another name. */
  readonly hadOtherMeaning: boolean;
  /** The snapshot in which the table got today's columns. */
  readonly columnsSince: { readonly version: string; readonly time: string };
}

/** The server's DuckLake. Others change it too, and their changes reach the change log a moment late. */
export interface AttachedLake {
  readonly name: string;
  /** The folder or URL of its data files. */
  readonly place: string;
  /** The name under which DuckLake has attached its catalog's tables. */
  readonly hiddenName: string;
  /** The schema version of the last snapshot that has reached the change log. */
  readonly schemaVersion: number;
  /** Resolves when the change log has all that was committed before the call. */
  catchUp(): Promise<void>;
  historyOf(schema: string, name: string): Promise<TableHistory>;
  /** Rewords an error of DuckDB that the lake has caused. */
  explain(error: DomainError): DomainError;
}
