import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { RateLimits } from '#identity/auth';
import { LOGGER, type Logger, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { QueryPipeline, SessionsService } from '#query/pipeline';
import { socketClosedSignal } from './disconnect-signal.js';
import { sendError } from './error.filter.js';
import { HttpAuthenticator } from './http-authenticator.js';
import { parseBody, readBody } from './json-body.js';
import { ResultReply } from './result-reply.js';
import type { SqlPlan, SqlRoute } from './sql-route.js';
import { SQL_ROUTES } from './sql-routes.js';

/**
 * Serves the routes that run SQL. They go straight to Fastify, since the reflection and observables of a controller's
 * guards and interceptors cost as much as a small query. The checks are those of `CallerGuard` and `RateGuard`.
 */
@Injectable()
export class SqlRouter implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly authenticator: HttpAuthenticator,
    private readonly limits: RateLimits,
    private readonly pipeline: QueryPipeline,
    private readonly sessions: SessionsService,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  onModuleInit(): void {
    const fastify = this.host.httpAdapter.getInstance<FastifyInstance>();
    for (const route of SQL_ROUTES) {
      const handler = (request: FastifyRequest, reply: FastifyReply): void =>
        void this.handle(route, request, reply);
      fastify.route({ method: route.method, url: route.url, config: { isSqlRoute: true }, handler });
    }
  }

  private async handle(route: SqlRoute, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { settings, sessions } = this;
    let plan: SqlPlan | undefined;
    try {
      const urlToken = route.takesTokenInUrl && (request.query as Record<string, unknown>).token;
      const caller = await this.authenticator.authenticate(reply, urlToken);
      this.limits.takeRequest(caller);
      // Only now, so that a caller without a token makes us hold nothing.
      const body =
        route.method === 'POST'
          ? parseBody(await readBody(request.raw, settings.maxRequestSize, ' (--max-request-size)'))
          : undefined;
      plan = route.plan({
        caller,
        request,
        body,
        signal: socketClosedSignal(request.raw.socket),
        settings,
        sessions,
      });
      await new ResultReply(reply, settings).send(await this.pipeline.open(caller, plan.query), plan.bodyOf);
    } catch (error) {
      sendError(reply, plan && route.mapError ? route.mapError(error) : error, this.logger);
    }
  }
}
