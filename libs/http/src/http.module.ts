import type { Server } from 'node:http';
import { Module, type OnModuleInit } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, HttpAdapterHost } from '@nestjs/core';
import { AuthModule } from '#auth';
import { Traffic } from '#common';
import { QueryModule } from '#query';
import { AccountController } from './account/account.controller.js';
import { FactorsController } from './account/factors.controller.js';
import { LoginCookies } from './account/login-cookies.js';
import { LoginController } from './account/login.controller.js';
import { PasskeyLoginController } from './account/passkey-login.controller.js';
import { PasskeysController } from './account/passkeys.controller.js';
import { ResetPageController } from './account/reset-page.controller.js';
import { SavedQueriesController } from './account/saved-queries.controller.js';
import { AdminGuard } from './admin.guard.js';
import { CallerGuard } from './caller.guard.js';
import { ConsoleFiles } from './console/console-files.js';
import { ConsoleController } from './console/console.controller.js';
import { ErrorFilter } from './error.filter.js';
import { ExecController } from './exec/exec.controller.js';
import { HealthController } from './health.controller.js';
import { MosaicController } from './mosaic/mosaic.controller.js';
import { QueryController } from './query/query.controller.js';
import { RateGuard } from './rate.guard.js';
import { ServerController } from './server.controller.js';
import { Site } from './site.js';
import { TicketsController } from './tickets/tickets.controller.js';

@Module({
  imports: [AuthModule, QueryModule],
  controllers: [
    QueryController,
    ExecController,
    MosaicController,
    LoginController,
    PasskeyLoginController,
    AccountController,
    FactorsController,
    PasskeysController,
    SavedQueriesController,
    ResetPageController,
    TicketsController,
    HealthController,
    ConsoleController,
    ServerController,
  ],
  providers: [
    ConsoleFiles,
    LoginCookies,
    Site,
    { provide: APP_GUARD, useClass: CallerGuard },
    { provide: APP_GUARD, useClass: RateGuard },
    { provide: APP_GUARD, useClass: AdminGuard },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class HttpModule implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly traffic: Traffic,
  ) {}

  onModuleInit(): void {
    this.traffic.follow('http', this.host.httpAdapter.getHttpServer() as Server);
  }
}
