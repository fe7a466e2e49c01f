import { type DynamicModule, Module } from '@nestjs/common';
import { Keyring } from './keyring.js';
import { Metadata } from './metadata.js';
import { PgNotifications } from './pg-notifications.js';

@Module({})
export class MetadataModule {
  /** `metadata` is opened before the application, and closed after it. */
  static with(metadata: Metadata): DynamicModule {
    return {
      module: MetadataModule,
      global: true,
      providers: [{ provide: Metadata, useValue: metadata }, Keyring, PgNotifications],
      exports: [Metadata, Keyring, PgNotifications],
    };
  }
}
