import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidParam, ValidQuery } from '#protocols/http';
import { RunningQueriesService, type RunningView } from '#query/pipeline';

const paging = z.strictObject(schemas.paging(schemas.id));
const query = z.object({
  id: schemas.id,
  requestId: z.string(),
  username: z.string(),
  protocol: z.string(),
  address: z.string().nullable(),
  state: z.enum(['queued', 'running']),
  startedAt: schemas.time,
  sql: z.string(),
});

@ApiTags('Admin: queries')
@ApiBearerAuth()
@Controller('api/admin/queries')
export class QueriesController {
  constructor(private readonly queries: RunningQueriesService) {}

  @Route('GET /', "List this server's queries", schemas.pageOf(query))
  list(@ValidQuery(paging) page: z.infer<typeof paging>): Page<RunningView> {
    return this.queries.list(page);
  }

  @Route('DELETE /:id', 'Cancel a query')
  cancel(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): void {
    this.queries.cancel(caller, id);
  }
}
