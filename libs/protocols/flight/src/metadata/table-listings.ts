import { Binary, Schema } from 'apache-arrow';
import { qualifiedName, type SqlField } from '#engine/columnar';
import type { Visit } from '../clients/clients.service.js';
import { describedField, schemaBytes } from '../results/schemas.js';
import type { Decoded } from '../wire/protobuf.js';
import type { CommandGetDbSchemas, CommandGetTables } from '../wire/sql-messages.js';
import {
  type CatalogService,
  type ColumnEntry,
  type Filter,
  TABLE_TYPES,
  type TableEntry,
} from './catalog.service.js';
import { type Listing, listing, type ListingRow, schemaOf, TEXT } from './listing.js';

const TABLE_FIELDS = { 'catalog_name?': TEXT, 'db_schema_name?': TEXT, table_name: TEXT, table_type: TEXT };

export function catalogListing(catalog: CatalogService): Listing {
  return listing(schemaOf({ catalog_name: TEXT }), async (visit) =>
    [...new Set((await catalog.schemas(visit, {})).map((entry) => entry.catalog))].map((name) => [name]),
  );
}

export function schemaListing(
  catalog: CatalogService,
  command: Decoded<typeof CommandGetDbSchemas>,
): Listing {
  const filter = { catalog: command.catalog, schemaPattern: command.dbSchemaFilterPattern };
  return listing(schemaOf({ 'catalog_name?': TEXT, db_schema_name: TEXT }), async (visit) =>
    (await catalog.schemas(visit, filter)).map((entry) => [entry.catalog, entry.schema]),
  );
}

export function tableTypeListing(): Listing {
  return listing(schemaOf({ table_type: TEXT }), () => TABLE_TYPES.map((type) => [type]));
}

export function tableListing(catalog: CatalogService, command: Decoded<typeof CommandGetTables>): Listing {
  const filter: Filter = {
    catalog: command.catalog,
    schemaPattern: command.dbSchemaFilterPattern,
    namePattern: command.tableNameFilterPattern,
  };
  // Clients written for DuckDB's information schema, as those of mpzsql are, ask for BASE TABLE.
  const types = command.tableTypes.map((type) => type.toUpperCase().replace('BASE TABLE', 'TABLE'));
  const find = async (visit: Visit): Promise<TableEntry[]> =>
    (await catalog.tables(visit, filter)).filter(({ type }) => types.length === 0 || types.includes(type));
  const names = (table: TableEntry): ListingRow => [table.catalog, table.schema, table.name, table.type];
  if (!command.includeSchema)
    return listing(schemaOf(TABLE_FIELDS), async (visit) => (await find(visit)).map(names));

  return listing(schemaOf({ ...TABLE_FIELDS, table_schema: new Binary() }), async (visit) => {
    const columns = await catalog.columns(visit, filter);
    const rows: ListingRow[] = [];
    for (const table of await find(visit)) {
      const schema = tableSchema(
        table,
        columns.get(qualifiedName(table)) ?? [],
        await catalog.fields(visit, table),
      );
      rows.push([...names(table), schemaBytes(schema)]);
    }
    return rows;
  });
}

/** Without `fields`, the columns are shown as text, under the names of the types that they had. */
function tableSchema(
  table: TableEntry,
  columns: readonly ColumnEntry[],
  fields: readonly SqlField[] | undefined,
): Schema {
  const byName = new Map(columns.map((column) => [column.name, column]));
  const shown =
    fields ??
    columns.map(({ name, typeName }): SqlField => ({ name, type: { id: 'VARCHAR', alias: typeName } }));
  return new Schema(
    shown.map((field) => {
      const column = byName.get(field.name);
      return describedField(field, column?.isNullable, {
        CATALOG_NAME: table.catalog,
        DB_SCHEMA_NAME: table.schema,
        // Java reads this key in place of the specification's.
        SCHEMA_NAME: table.schema,
        TABLE_NAME: table.name,
        IS_AUTO_INCREMENT: column?.isCounter ? '1' : '0',
        REMARKS: column?.comment ?? null,
      });
    }),
  );
}
