import { Module, type OnApplicationShutdown } from '@nestjs/common';
import { type Logger, LOGGER, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { ConnectionPool } from './connection-pool.js';
import { Engine } from './engine.js';

@Module({
  providers: [
    {
      provide: Engine,
      useFactory: (settings: Settings, logger: Logger): Promise<Engine> => Engine.open(settings, logger),
      inject: [SETTINGS, LOGGER],
    },
    ConnectionPool,
  ],
  exports: [ConnectionPool, Engine],
})
export class EngineModule implements OnApplicationShutdown {
  constructor(private readonly engine: Engine) {}

  onApplicationShutdown(): Promise<void> {
    return this.engine.close();
  }
}
