import type { Server } from 'node:http';
import { Module, type OnModuleInit } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, HttpAdapterHost } from '@nestjs/core';
import { AuthModule } from '#identity/auth';
import { Traffic } from '#platform/common';
import { QueryModule } from '#query/pipeline';
import { AdminGuard } from './admin.guard.js';
import { CallerGuard } from './caller.guard.js';
import { ConsoleFiles } from './console/console-files.js';
import { ConsoleController } from './console/console.controller.js';
import { ErrorFilter } from './error.filter.js';
import { HealthController } from './health.controller.js';
import { HttpAuthenticator } from './http-authenticator.js';
import { LoginCookies } from './login-cookies.js';
import { QueryController } from './query/query.controller.js';
import { RateGuard } from './rate.guard.js';
import { ServerController } from './server.controller.js';
import { Site } from './site.js';
import { SqlRouter } from './sql-router.js';
import { TicketsController } from './tickets/tickets.controller.js';

@Module({
  imports: [AuthModule, QueryModule],
  controllers: [QueryController, TicketsController, HealthController, ConsoleController, ServerController],
  providers: [
    ConsoleFiles,
    HttpAuthenticator,
    LoginCookies,
    Site,
    SqlRouter,
    { provide: APP_GUARD, useClass: CallerGuard },
    { provide: APP_GUARD, useClass: RateGuard },
    { provide: APP_GUARD, useClass: AdminGuard },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
  exports: [LoginCookies, Site],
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
