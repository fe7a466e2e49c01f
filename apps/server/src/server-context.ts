import { type DynamicModule, Module } from '@nestjs/common';
import type { Declaration } from '#data/sources';
import { type Logger, LOGGER, Metrics, SETTINGS, Traffic } from '#platform/common';
import type { FolderLock, Settings } from '#platform/config';
import { type Metadata, MetadataModule } from '#platform/metadata';
import type { Supervision } from './supervision.js';

export const SERVER_CONTEXT: unique symbol = Symbol('SERVER_CONTEXT');

/** What exists before the Nest application is created. */
export interface ServerContext {
  readonly settings: Settings;
  readonly logger: Logger;
  /** Aborts when the server is asked to stop. */
  readonly signal: AbortSignal;
  /** Undefined for a server that shares its process, as in a test. */
  readonly supervision: Supervision | undefined;
  /** The lock on the data folder. */
  readonly lock: FolderLock;
  readonly metadata: Metadata;
  /** The sources of `--source` and `--sources-file`. */
  readonly declaredSources: readonly Declaration[];
}

/** Makes the context, and the providers that any lib may inject, available to every module. */
@Module({})
export class ServerContextModule {
  static with(context: ServerContext): DynamicModule {
    return {
      module: ServerContextModule,
      global: true,
      imports: [MetadataModule.with(context.metadata)],
      providers: [
        { provide: SERVER_CONTEXT, useValue: context },
        { provide: SETTINGS, useValue: context.settings },
        { provide: LOGGER, useValue: context.logger },
        Metrics,
        Traffic,
      ],
      exports: [SERVER_CONTEXT, SETTINGS, LOGGER, Metrics, Traffic],
    };
  }
}
