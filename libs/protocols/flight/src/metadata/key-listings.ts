import { Int32, Uint8 } from 'apache-arrow';
import type { CatalogService, KeyColumn } from '#query/catalog';
import { type Listing, listing, schemaOf, TEXT } from './listing.js';

export interface KeyTable {
  readonly catalog: string | undefined;
  readonly dbSchema: string | undefined;
  readonly table: string;
}

const PRIMARY_KEYS = schemaOf({
  'catalog_name?': TEXT,
  'db_schema_name?': TEXT,
  table_name: TEXT,
  column_name: TEXT,
  key_sequence: new Int32(),
  'key_name?': TEXT,
});

const FOREIGN_KEYS = schemaOf({
  'pk_catalog_name?': TEXT,
  'pk_db_schema_name?': TEXT,
  pk_table_name: TEXT,
  pk_column_name: TEXT,
  'fk_catalog_name?': TEXT,
  'fk_db_schema_name?': TEXT,
  fk_table_name: TEXT,
  fk_column_name: TEXT,
  key_sequence: new Int32(),
  'fk_key_name?': TEXT,
  'pk_key_name?': TEXT,
  update_rule: new Uint8(),
  delete_rule: new Uint8(),
});

/** DuckDB has no cascades. */
const NO_ACTION = 3;

export function primaryKeyListing(catalog: CatalogService, of: KeyTable): Listing {
  return listing(PRIMARY_KEYS, async (request) =>
    (await catalog.keys(request, 'PRIMARY KEY', of.catalog, of.dbSchema))
      .filter(({ table }) => table === of.table)
      .map((key) => [key.catalog, key.schema, key.table, key.column, key.position, key.keyName]),
  );
}

/** The foreign keys that lead `from` one table `to` another. An absent table matches any. */
export function foreignKeyListing(
  catalog: CatalogService,
  { from, to }: { from?: KeyTable; to?: KeyTable },
): Listing {
  const isIn = (key: KeyColumn, table: string, wanted: KeyTable | undefined): boolean =>
    !wanted ||
    (table === wanted.table &&
      key.catalog === (wanted.catalog ?? key.catalog) &&
      key.schema === (wanted.dbSchema ?? key.schema));
  return listing(FOREIGN_KEYS, async (request) => {
    const all = await catalog.keys(request, 'FOREIGN KEY', (from ?? to)?.catalog, (from ?? to)?.dbSchema);
    const keys = all.filter((key) => isIn(key, key.table, from) && isIn(key, key.targetTable, to));
    // They come ordered by their own table. Imported keys are listed by their target.
    if (!to)
      keys.sort((a, b) => Number(a.targetTable > b.targetTable) - Number(a.targetTable < b.targetTable));
    return keys.map((key) => [
      key.catalog,
      key.schema,
      key.targetTable,
      key.targetColumn,
      key.catalog,
      key.schema,
      key.table,
      key.column,
      key.position,
      key.keyName,
      key.targetKeyName,
      NO_ACTION,
      NO_ACTION,
    ]);
  });
}
