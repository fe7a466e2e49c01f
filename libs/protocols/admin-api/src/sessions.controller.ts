import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidParam, ValidQuery } from '#protocols/http';
import { SessionsService, type SessionView } from '#query/pipeline';

const paging = z.strictObject(schemas.paging(schemas.id));
const session = z.object({
  id: schemas.id,
  username: z.string(),
  protocol: z.string(),
  address: z.string().nullable(),
  state: z.enum(['active', 'idle']),
  startedAt: schemas.time,
  lastActiveAt: schemas.time,
  transaction: z.enum(['none', 'reading', 'writing']),
  temporaryTables: z.array(z.object({ name: z.string(), rows: z.number() })).nullable(),
});

@ApiTags('Admin: sessions')
@ApiBearerAuth()
@Controller('api/admin/sessions')
export class SessionsController {
  constructor(private readonly sessions: SessionsService) {}

  @Route('GET /', "List this server's sessions", schemas.pageOf(session))
  list(@ValidQuery(paging) page: z.infer<typeof paging>): Promise<Page<SessionView>> {
    return this.sessions.list(page);
  }

  @Route('DELETE /:id', 'End a session, and roll back its transaction')
  end(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): Promise<void> {
    return this.sessions.end(caller, id);
  }
}
