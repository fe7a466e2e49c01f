import { Binary, Schema } from 'apache-arrow';
import { qualifiedName, type SqlField } from '#engine/columnar';
import type { FlightRequest } from '../clients/flight-request.js';
import { describedField, schemaBytes } from '../results/schemas.js';
import type { Decoded } from '../wire/protobuf.js';
import type { CommandGetDbSchemas, CommandGetTables } from '../wire/sql-messages.js';
import {
  type CatalogService,
  type ColumnEntry,
  type CatalogFilter,
  TABLE_TYPES,
  type TableEntry,
} from '#query/catalog';
import { type Listing, listing, type ListingRow, schemaOf, TEXT } from './listing.js';

const TABLE_FIELDS = { 'catalog_name?': TEXT, 'db_schema_name?': TEXT, table_name: TEXT, table_type: TEXT };

export function catalogListing(catalog: CatalogService): Listing {
  return listing(schemaOf({ catalog_name: TEXT }), async (request) =>
    [...new Set((await catalog.schemas(request, {})).map((entry) => entry.catalog))].map((name) => [name]),
  );
}

export function schemaListing(
  catalog: CatalogService,
  command: Decoded<typeof CommandGetDbSchemas>,
): Listing {
  const filter = { catalog: command.catalog, schemaPattern: command.dbSchemaFilterPattern };
  return listing(schemaOf({ 'catalog_name?': TEXT, db_schema_name: TEXT }), async (request) =>
    (await catalog.schemas(request, filter)).map((entry) => [entry.catalog, entry.schema]),
  );
}

export function tableTypeListing(): Listing {
  return listing(schemaOf({ table_type: TEXT }), () => TABLE_TYPES.map((type) => [type]));
}

export function tableListing(catalog: CatalogService, command: Decoded<typeof CommandGetTables>): Listing {
  const filter: CatalogFilter = {
    catalog: command.catalog,
    schemaPattern: command.dbSchemaFilterPattern,
    namePattern: command.tableNameFilterPattern,
  };
  // Clients written for DuckDB's information schema, as those of mpzsql are, ask for BASE TABLE.
  const types = command.tableTypes.map((type) => type.toUpperCase().replace('BASE TABLE', 'TABLE'));
  const find = async (request: FlightRequest): Promise<TableEntry[]> =>
    (await catalog.tables(request, filter)).filter(({ type }) => types.length === 0 || types.includes(type));
  const names = (table: TableEntry): ListingRow => [table.catalog, table.schema, table.name, table.type];
  if (!command.includeSchema)
    return listing(schemaOf(TABLE_FIELDS), async (request) => (await find(request)).map(names));

  return listing(schemaOf({ ...TABLE_FIELDS, table_schema: new Binary() }), async (request) => {
    const columns = await catalog.columns(request, filter);
    const rows: ListingRow[] = [];
    for (const table of await find(request)) {
      const schema = tableSchema(
        table,
        columns.get(qualifiedName(table)) ?? [],
        await catalog.fields(request, table),
      );
      rows.push([...names(table), schemaBytes(schema)]);
    }
    return rows;
  });
}

/** For a table that cannot be read there are no `fields`. Its columns are then listed as text, with their declared type names. */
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
        IS_AUTO_INCREMENT: column?.isAutoIncrement ? '1' : '0',
        REMARKS: column?.comment ?? null,
      });
    }),
  );
}
