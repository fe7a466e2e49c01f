import { Inject, Injectable } from '@nestjs/common';
import { schemaMessage } from '#engine/columnar';
import { SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import type { Visit } from '../clients/clients.service.js';
import type { Command } from '../wire/command.js';
import { dataFrame } from '../wire/frame.js';
import type { Message } from '../wire/protobuf.js';
import * as sql from '../wire/sql-messages.js';
import { CatalogService } from './catalog.service.js';
import { foreignKeyListing, primaryKeyListing } from './key-listings.js';
import { type Listing, toIpcMessage } from './listing.js';
import { sqlInfoListing } from './sql-info.js';
import { catalogListing, schemaListing, tableListing, tableTypeListing } from './table-listings.js';
import { typeListing } from './type-info.js';

/** Flight SQL's metadata commands. Each is its own ticket. */
@Injectable()
export class MetadataService {
  constructor(
    private readonly catalog: CatalogService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Nothing, for a command of another kind. */
  find(command: Command): Listing | undefined {
    const { catalog, settings } = this;
    const when = <T>(type: Message<T>, answer: (request: T) => Listing): Listing | undefined => {
      const request = command.as(type);
      return request && answer(request);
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

  async send(visit: Visit, listing: Listing): Promise<void> {
    const batches = await listing.batches(visit);
    await visit.call.send(dataFrame(schemaMessage(listing.schema)));
    for (const batch of batches) await visit.call.send(dataFrame(toIpcMessage(batch)));
  }
}
