import { Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD } from '@nestjs/core';
import { AuthModule } from '#auth';
import { QueryModule } from '#query';
import { CallerGuard } from './caller.guard.js';
import { ErrorFilter } from './error.filter.js';
import { ExecController } from './exec/exec.controller.js';
import { HealthController } from './health.controller.js';
import { MosaicController } from './mosaic/mosaic.controller.js';
import { QueryController } from './query/query.controller.js';

@Module({
  imports: [AuthModule, QueryModule],
  controllers: [QueryController, ExecController, MosaicController, HealthController],
  providers: [
    { provide: APP_GUARD, useClass: CallerGuard },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class HttpModule {}
