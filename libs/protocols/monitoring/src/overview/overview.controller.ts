import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { schemas } from '#protocols/account-api';
import { Route } from '#protocols/http';
import { type Overview, OverviewService } from './overview.service.js';

const count = z.int();
const ms = z.number().nullable().describe('Null if no query ended.');
const sample = z.object({
  at: schemas.time,
  queries: count.describe('Those that ended in the interval up to `at`.'),
  failed: count.describe('Those of them that ended with an error.'),
  p50Ms: ms,
  p95Ms: ms,
  residentBytes: count,
  duckdbBytes: count,
});
const overview = z.object({
  replica: z.string(),
  startedAt: schemas.time,
  runningQueries: count,
  queuedQueries: count,
  connections: z.object({ http: count, resp: count, flight: count, ws: count }),
  memory: z.object({ residentBytes: count, duckdbBytes: count, duckdbLimitBytes: count }),
  cache: z.object({ hits: count, misses: count, bytes: count }),
  sampleSeconds: count,
  samples: z.array(sample).describe('The last 30 minutes, oldest first.'),
});

@ApiTags('Admin: overview')
@ApiBearerAuth()
@Controller('api/admin/overview')
export class OverviewController {
  constructor(private readonly service: OverviewService) {}

  @Route('GET /', 'The load, latency and memory of the replica that answers', overview)
  get(): Promise<Overview> {
    return this.service.read();
  }
}
