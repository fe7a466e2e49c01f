import { Inject, Injectable } from '@nestjs/common';
import { schemaMessage } from '#engine/columnar';
import { SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import type { FlightRequest } from '../clients/flight-request.js';
import type { Command } from '../wire/command.js';
import { dataFrame } from '../wire/data-frame.js';
import type { Message } from '../wire/protobuf.js';
import * as sql from '../wire/sql-messages.js';
import { CatalogService } from '#query/catalog';
import { foreignKeyListing, primaryKeyListing } from './key-listings.js';
import { type Listing, toIpcMessage } from './listing.js';
import { sqlInfoListing } from './sql-info.js';
import { catalogListing, schemaListing, tableListing, tableTypeListing } from './table-listings.js';
import { typeListing } from './type-info.js';

/** Flight SQL's metadata commands. The command itself serves as the ticket for its result. */
@Injectable()
export class MetadataService {
  constructor(
    private readonly catalog: CatalogService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Undefined for a command of another kind. */
  find(command: Command): Listing | undefined {
    const { catalog, settings } = this;
    const when = <T>(type: Message<T>, answer: (decoded: T) => Listing): Listing | undefined => {
      const decoded = command.as(type);
      return decoded && answer(decoded);
    };
    return (
      when(sql.CommandGetCatalogs, () => catalogListing(catalog)) ??
      when(sql.CommandGetDbSchemas, (filter) => schemaListing(catalog, filter)) ??
      when(sql.CommandGetTables, (filter) => tableListing(catalog, filter)) ??
      when(sql.CommandGetTableTypes, tableTypeListing) ??
      when(sql.CommandGetSqlInfo, ({ info }) => sqlInfoListing(catalog, settings, info)) ??
      when(sql.CommandGetXdbcTypeInfo, ({ dataType }) => typeListing(dataType)) ??
      when(sql.CommandGetPrimaryKeys, (table) => primaryKeyListing(catalog, table)) ??
      when(sql.CommandGetImportedKeys, (from) => foreignKeyListing(catalog, { from })) ??
      when(sql.CommandGetExportedKeys, (to) => foreignKeyListing(catalog, { to })) ??
      when(sql.CommandGetCrossReference, (ends) =>
        foreignKeyListing(catalog, {
          from: { catalog: ends.fkCatalog, dbSchema: ends.fkDbSchema, table: ends.fkTable },
          to: { catalog: ends.pkCatalog, dbSchema: ends.pkDbSchema, table: ends.pkTable },
        }),
      )
    );
  }

  async send(request: FlightRequest, listing: Listing): Promise<void> {
    const batches = await listing.batches(request);
    await request.call.send(dataFrame(schemaMessage(listing.schema)));
    for (const batch of batches) await request.call.send(dataFrame(toIpcMessage(batch)));
  }
}
