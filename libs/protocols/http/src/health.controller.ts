import { Controller, Get } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiServiceUnavailableResponse, ApiTags } from '@nestjs/swagger';
import { SkipThrottle } from '@nestjs/throttler';
import { DomainError } from '#platform/common';
import { VERSION } from '#platform/config';
import { LifecycleService, type Phase } from '#query/pipeline';
import { Public } from './caller.guard.js';

const NOT_READY: Readonly<Record<Exclude<Phase, 'ready'>, string>> = {
  starting: 'The server is still running its start-up SQL, or loading sources.',
  incomplete:
    'A required source has not loaded, or one that other replicas have. `perigee admin sources list` tells why.',
  leaving: 'The server is about to shut down.',
  stopping: 'The server is shutting down.',
  broken: 'The server has had a failure that only a restart cures.',
};

/** None of these runs a query, so they answer however busy the server is. */
@Public()
@SkipThrottle({ publicRate: true })
@ApiTags('Health')
@Controller()
export class HealthController {
  constructor(private readonly lifecycle: LifecycleService) {}

  @Get('healthz')
  @ApiOperation({ summary: 'Whether the server is alive' })
  @ApiOkResponse({ example: { status: 'ok' } })
  @ApiServiceUnavailableResponse({ description: 'Only a restart will help.' })
  health(): { status: 'ok' } {
    if (this.lifecycle.phase === 'broken') throw new DomainError('unavailable', NOT_READY.broken);
    return { status: 'ok' };
  }

  @Get('readyz')
  @ApiOperation({ summary: 'Whether the server takes queries' })
  @ApiOkResponse({ example: { status: 'ready' } })
  @ApiServiceUnavailableResponse({
    description: 'It is starting, lacks a required source, is stopping or is broken.',
  })
  readiness(): { status: 'ready' } {
    const { phase } = this.lifecycle;
    if (phase !== 'ready') throw new DomainError('unavailable', NOT_READY[phase]);
    return { status: phase };
  }

  @Get('version')
  @ApiOperation({ summary: 'Versions of Perigee and DuckDB' })
  @ApiOkResponse({ example: { name: 'perigee', version: VERSION, duckdb: 'v1.5.5' } })
  version(): { name: string; version: string; duckdb: string } {
    return { name: 'perigee', version: VERSION, duckdb: this.lifecycle.engineVersion };
  }
}
