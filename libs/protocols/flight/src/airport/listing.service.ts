import { createHash } from 'node:crypto';
import { encode } from '@msgpack/msgpack';
import { Injectable } from '@nestjs/common';
import { qualifiedName } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { FlightRequest } from '../clients/flight-request.js';
import { CatalogService, type ColumnEntry, type TableEntry } from '#query/catalog';
import { FlightInfo } from '../wire/flight-messages.js';
import { fingerprintOf, sentSchema } from './columns.js';
import { compressed } from './compressed.js';
import { listedDescriptor } from './descriptors.js';

const VERSION_EVERY_MS = 3_600_000;

/** The client binds a prepared statement again when this changes, and so renews its transaction identifier. */
export function catalogVersion(): { catalog_version: number; is_fixed: boolean } {
  return { catalog_version: Math.floor(Date.now() / VERSION_EVERY_MS), is_fixed: false };
}

/** One of our databases, as an Airport catalog. */
@Injectable()
export class ListingService {
  constructor(private readonly catalog: CatalogService) {}

  /** An unknown name is accepted only if there is a single database, so that a typo never reads the wrong one. */
  async databaseFor(request: FlightRequest, catalogName: string): Promise<string> {
    const all = await this.catalog.databases(request);
    const found =
      all.find(({ name }) => name === catalogName) ??
      all.find(({ name }) => name.toLowerCase() === catalogName.toLowerCase()) ??
      all.find(({ isDefault }) => isDefault && (catalogName === '' || all.length === 1));
    if (found) return found.name;
    const names = all.map(({ name }) => name).join(', ');
    throw new DomainError('unknown_object', `There is no database ${catalogName}. Attach one of: ${names}.`);
  }

  /** The tables are sent inline. To fetch them separately, the client would put a schema's name in an ASCII-only header. */
  async listSchemas(request: FlightRequest, catalogName: string): Promise<Uint8Array> {
    const filter = { catalog: await this.databaseFor(request, catalogName) };
    const schemas = await this.catalog.schemas(request, filter);
    const columns = await this.catalog.columns(request, filter);
    const flights = new Map(schemas.map(({ schema }): [string, Uint8Array[]] => [schema, []]));
    for (const table of await this.catalog.tables(request, filter)) {
      const info = await this.flightOf(request, catalogName, table, columns.get(qualifiedName(table)) ?? []);
      if (info) flights.get(table.schema)?.push(info);
    }
    return compressed({
      contents: { sha256: '', url: null, serialized: null },
      schemas: [...flights].map(([name, infos]) => schemaEntry(name, infos)),
      version_info: catalogVersion(),
    });
  }

  /** Undefined for a table or view that cannot be read or sent. */
  private async flightOf(
    request: FlightRequest,
    catalogName: string,
    table: TableEntry,
    columns: readonly ColumnEntry[],
  ): Promise<Uint8Array | undefined> {
    const fields = await this.catalog.fields(request, table);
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
