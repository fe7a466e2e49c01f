import { Injectable } from '@nestjs/common';
import { type ArrowMessage, qualifiedName } from '#engine/columnar';
import { DomainError } from '#platform/common';
import type { TableName } from '#query/pipeline';
import type { FlightRequest } from '../clients/flight-request.js';
import { CatalogService } from '#query/catalog';
import { resultSchema, schemaBytes } from '../results/schemas.js';
import { DescriptorType, FlightDescriptor, type FlightInfo, flightInfo } from '../wire/flight-messages.js';
import { DoPutUpdateResult } from '../wire/sql-messages.js';

/** Plain Flight: a path names a table, and its ticket is the SQL that reads it. */
@Injectable()
export class TablesService {
  constructor(private readonly catalog: CatalogService) {}

  /** `pattern` narrows the names, as LIKE does. */
  async *list(request: FlightRequest, pattern: string): AsyncGenerator<FlightInfo> {
    for (const table of await this.catalog.tables(request, { namePattern: pattern || undefined })) {
      const path = [table.catalog, table.schema, table.name];
      const fields = (await this.catalog.fields(request, table)) ?? [];
      const descriptor = { ...FlightDescriptor.empty, type: DescriptorType.PATH, path };
      yield flightInfo(descriptor, schemaBytes(resultSchema(fields)), Buffer.from(selectAll(table)));
    }
  }

  async flightInfo(request: FlightRequest, descriptor: FlightDescriptor): Promise<FlightInfo> {
    const sql = selectAll(tableAt(descriptor));
    const { fields } = await request.session.describe({ ...request.nextScope(), sql });
    if (!fields) throw new DomainError('unsupported_value', "A column's type is internal to DuckDB.");
    return flightInfo(descriptor, schemaBytes(resultSchema(fields)), Buffer.from(sql));
  }

  /** Appends to the table, which it creates if need be. Returns the count, as Flight SQL writes it. */
  async put(
    request: FlightRequest,
    descriptor: FlightDescriptor,
    messages: AsyncIterable<ArrowMessage>,
  ): Promise<Uint8Array> {
    const target = {
      table: tableAt(descriptor),
      isTemporary: false,
      ifMissing: 'create',
      ifExists: 'append',
    } as const;
    const scope = request.context?.nextScope(request.call) ?? request.nextScope();
    return DoPutUpdateResult.encode({
      recordCount: await request.session.ingest({ ...scope, ...target, messages }),
    });
  }
}

function selectAll(table: TableName): string {
  return `FROM ${qualifiedName(table)}`;
}

export function tableAt({ path }: FlightDescriptor): TableName {
  const [name, schema, catalog, extra] = path.toReversed();
  if (name && extra === undefined && !path.includes('')) return { catalog, schema, name };
  throw new DomainError('invalid_request', 'A path is [table], [schema, table] or [catalog, schema, table].');
}
