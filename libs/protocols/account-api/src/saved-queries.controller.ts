import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { SavedQueriesService, type SavedQueryView } from '#identity/auth';
import type { Caller, Page } from '#platform/common';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';
import { id, pageOf, paging, text, time } from './schemas.js';

const pageQuery = z.strictObject(paging(id));
const newQuery = z.strictObject({ name: text, sql: z.string().min(1).describe('Up to 64 KiB.') });
const change = newQuery.partial();
const saved = z.object({ id, name: z.string(), sql: z.string(), updatedAt: time });

@ApiTags('Your saved queries')
@ApiBearerAuth()
@Controller('api/saved-queries')
export class SavedQueriesController {
  constructor(private readonly queries: SavedQueriesService) {}

  @Route('GET /', 'List your saved queries, newest first', pageOf(saved))
  list(
    @CurrentCaller() caller: Caller,
    @ValidQuery(pageQuery) page: z.infer<typeof pageQuery>,
  ): Promise<Page<SavedQueryView>> {
    return this.queries.list(caller, page);
  }

  @Route('POST /', 'Save a query', saved, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newQuery) body: z.infer<typeof newQuery>,
  ): Promise<SavedQueryView> {
    return this.queries.create(caller, body);
  }

  @Route('PATCH /:id', "Change a saved query's name or SQL", saved)
  update(
    @CurrentCaller() caller: Caller,
    @ValidParam('id', id) queryId: string,
    @ValidBody(change) body: z.infer<typeof change>,
  ): Promise<SavedQueryView> {
    return this.queries.update(caller, queryId, body);
  }

  @Route('DELETE /:id', 'Delete a saved query')
  remove(@CurrentCaller() caller: Caller, @ValidParam('id', id) queryId: string): Promise<void> {
    return this.queries.remove(caller, queryId);
  }
}
