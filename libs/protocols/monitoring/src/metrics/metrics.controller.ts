import { createHash, timingSafeEqual } from 'node:crypto';
import { Controller, Get, Header, Headers, Inject, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation, ApiProduces, ApiTags } from '@nestjs/swagger';
import { SkipThrottle } from '@nestjs/throttler';
import type { FastifyReply } from 'fastify';
import { Authenticator, bearerToken, RateLimits } from '#identity/auth';
import { SETTINGS, type ClientInfo } from '#platform/common';
import type { Settings } from '#platform/config';
import { Scraper } from '#platform/telemetry';
import { CurrentClient, Public } from '#protocols/http';

const MEDIA_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

/** It authenticates by itself, not through the global guard: the metrics token must not yield a `Caller` for other routes. */
@Public()
@SkipThrottle({ publicRate: true })
@ApiTags('Health')
@ApiBearerAuth()
@Controller()
export class MetricsController {
  constructor(
    private readonly scraper: Scraper,
    private readonly authenticator: Authenticator,
    private readonly limits: RateLimits,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get('metrics')
  @Header('cache-control', 'no-store')
  @ApiOperation({ summary: "Metrics for Prometheus. Needs --metrics-token, or an administrator's token" })
  @ApiProduces('text/plain')
  async metrics(
    @CurrentClient() clientInfo: ClientInfo,
    @Headers('authorization') authorization: string | undefined,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<string> {
    const token = bearerToken(authorization);
    if (!this.isMetricsToken(token)) {
      const caller = await this.authenticator.authenticate(clientInfo, token);
      this.limits.takeRequest(caller);
      this.authenticator.requireAdmin(caller, 'GET /metrics');
    }
    const text = await this.scraper.scrape();
    reply.type(MEDIA_TYPE);
    return text;
  }

  private isMetricsToken(token: string | undefined): boolean {
    const { metricsToken } = this.settings;
    if (token === undefined || metricsToken === undefined) return false;
    // Digests have a fixed length, so the comparison does not reveal the token's length.
    return timingSafeEqual(digestOf(token), digestOf(metricsToken));
  }
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
