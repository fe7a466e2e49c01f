import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { type Page, toPage } from '#platform/common';
import { type ReplicaView, ReplicaRegistry } from '#platform/replicas';
import { schemas } from '#protocols/account-api';
import { Route, ValidQuery } from '#protocols/http';

const paging = z.strictObject(schemas.paging(schemas.id));
const replica = z.object({
  id: schemas.id,
  name: z.string(),
  isThis: z.boolean().describe('Whether it is the one that answers.'),
  state: z.enum(['starting', 'incomplete', 'ready', 'leaving', 'stopping', 'broken', 'lost']),
  version: z.string(),
  startedAt: schemas.time,
  seenAt: schemas.time,
  runningQueries: z.int(),
  queuedQueries: z.int(),
  memoryBytes: z.int(),
  lakeSnapshot: z.int().nullable(),
  sources: z.array(
    z.object({
      name: z.string(),
      state: z.string(),
      rows: z.int().nullable(),
      lastLoadAt: schemas.time.nullable(),
    }),
  ),
});

@ApiTags('Admin: replicas')
@ApiBearerAuth()
@Controller('api/admin/replicas')
export class ReplicasController {
  constructor(private readonly replicas: ReplicaRegistry) {}

  @Route('GET /', 'List the replicas, oldest first', schemas.pageOf(replica))
  async list(@ValidQuery(paging) page: z.infer<typeof paging>): Promise<Page<ReplicaView>> {
    const later = (await this.replicas.list()).filter(({ id }) => id > (page.cursor ?? ''));
    return toPage(
      later,
      page,
      ({ id }) => id,
      (view) => view,
    );
  }
}
