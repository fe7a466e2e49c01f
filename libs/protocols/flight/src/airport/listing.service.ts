import { createHash } from 'node:crypto';
import { encode } from '@msgpack/msgpack';
import { Injectable } from '@nestjs/common';
import { qualifiedName } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { Visit } from '../clients/clients.service.js';
import { CatalogService, type ColumnEntry, type TableEntry } from '../metadata/catalog.service.js';
import { FlightInfo } from '../wire/flight-messages.js';
import { fingerprintOf, sentSchema } from './columns.js';
import { compressed } from './compressed.js';
import { listedDescriptor } from './descriptors.js';

const DATABASES = `
  SELECT database_name AS name, database_name = system.main.current_database() AS isDefault
  FROM system.main.duckdb_databases() WHERE NOT internal ORDER BY name`;

const VERSION_EVERY_MS = 3_600_000;

/** The client binds a prepared statement again when this changes, and so renews its transaction identifier. */
export function catalogVersion(): { catalog_version: number; is_fixed: boolean } {
  return { catalog_version: Math.floor(Date.now() / VERSION_EVERY_MS), is_fixed: false };
}

/** One of our databases, as an Airport catalog. */
@Injectable()
export class ListingService {
  constructor(private readonly catalog: CatalogService) {}

  /** An unknown name serves only where there is one database, so that a slip never reads another's tables. */
  async databaseFor(visit: Visit, catalogName: string): Promise<string> {
    const all = await this.catalog.rows<{ name: string; isDefault: boolean }>(visit, DATABASES);
    const found =
      all.find(({ name }) => name === catalogName) ??
      all.find(({ name }) => name.toLowerCase() === catalogName.toLowerCase()) ??
      all.find(({ isDefault }) => isDefault && (catalogName === '' || all.length === 1));
    if (found) return found.name;
    const names = all.map(({ name }) => name).join(', ');
    throw new DomainError('unknown_object', `There is no database ${catalogName}. Attach one of: ${names}.`);
  }

  /** With the tables inline. Asking for them later, the client would put a schema's name in an ASCII header. */
  async listSchemas(visit: Visit, catalogName: string): Promise<Uint8Array> {
    const filter = { catalog: await this.databaseFor(visit, catalogName) };
    const schemas = await this.catalog.schemas(visit, filter);
    const columns = await this.catalog.columns(visit, filter);
    const flights = new Map(schemas.map(({ schema }): [string, Uint8Array[]] => [schema, []]));
    for (const table of await this.catalog.tables(visit, filter)) {
      const info = await this.flightOf(visit, catalogName, table, columns.get(qualifiedName(table)) ?? []);
      if (info) flights.get(table.schema)?.push(info);
    }
    return compressed({
      contents: { sha256: '', url: null, serialized: null },
      schemas: [...flights].map(([name, infos]) => schemaEntry(name, infos)),
      version_info: catalogVersion(),
    });
  }

  /** Nothing, for a table or view that cannot be read or sent. */
  private async flightOf(
    visit: Visit,
    catalogName: string,
    table: TableEntry,
    columns: readonly ColumnEntry[],
  ): Promise<Uint8Array | undefined> {
    const fields = await this.catalog.fields(visit, table);
    if (!fields) return undefined;
    const { schema, name, comment } = table;
    try {
      return FlightInfo.encode({
        schema: sentSchema(fields, new Map(columns.map((column) => [column.name, column.comment]))),
        flightDescriptor: listedDescriptor(table, fingerprintOf(fields)),
        totalRecords: -1,
        totalBytes: -1,
        appMetadata: encode({ type: 'table', catalog: catalogName, schema, name, comment }),
      });
    } catch (error) {
      if (error instanceof DomainError && error.code === 'unsupported_value') return undefined;
      throw error;
    }
  }
}

function schemaEntry(name: string, flights: readonly Uint8Array[]): object {
  const serialized = compressed(flights);
  const sha256 = createHash('sha256').update(serialized).digest('hex');
  return {
    name,
    description: '',
    tags: {},
    contents: { sha256, url: null, serialized },
    is_default: name === 'main',
  };
}
