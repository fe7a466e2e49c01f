import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { QuotasService, type QuotaView } from '#identity/rules';
import type { Caller, Page } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';
import { type ByRole, byRole } from './rule-schemas.js';

const WEEK_SECONDS = 604_800;
const QUERIES_MAX = 1_000_000;

const change = z
  .strictObject({
    querySeconds: z.number().min(0.001).max(WEEK_SECONDS).nullable(),
    resultRows: z.int().positive().nullable(),
    resultBytes: z.int().positive().nullable(),
    concurrentQueries: z.int().positive().max(QUERIES_MAX).nullable(),
    queriesPerMinute: z.int().positive().max(QUERIES_MAX).nullable(),
  })
  .partial();
const newQuota = change.extend({ role: schemas.text.optional(), username: schemas.text.optional() });
const quota = change.extend({ id: schemas.id, role: z.string().nullable(), username: z.string().nullable() });

@ApiTags('Admin: permissions')
@ApiBearerAuth()
@Controller('api/admin/quotas')
export class QuotasController {
  constructor(private readonly quotas: QuotasService) {}

  @Route('GET /', 'List quotas', schemas.pageOf(quota))
  list(@ValidQuery(byRole) page: ByRole): Promise<Page<QuotaView>> {
    return this.quotas.list(page);
  }

  @Route('POST /', 'Give a role or a user a quota', quota, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newQuota) body: z.infer<typeof newQuota>,
  ): Promise<QuotaView> {
    return this.quotas.create(caller, body);
  }

  @Route('GET /:id', 'Get a quota', quota)
  get(@ValidParam('id', schemas.id) id: string): Promise<QuotaView> {
    return this.quotas.get(id);
  }

  @Route('PATCH /:id', 'Change some limits. Null takes one away', quota)
  update(
    @CurrentCaller() caller: Caller,
    @ValidParam('id', schemas.id) id: string,
    @ValidBody(change) body: z.infer<typeof change>,
  ): Promise<QuotaView> {
    return this.quotas.update(caller, id, body);
  }

  @Route('DELETE /:id', 'Delete a quota')
  remove(@CurrentCaller() caller: Caller, @ValidParam('id', schemas.id) id: string): Promise<void> {
    return this.quotas.remove(caller, id);
  }
}
