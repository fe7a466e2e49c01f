import { Controller, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import {
  type Preview,
  previewFields,
  type PreviewFields,
  Previews,
  type SourceChange,
  sourceFields,
  sourceName,
  SourcesService,
  type SourceView,
  TRIGGERS,
} from '#data/sources';
import type { Caller, Page, PageRequest } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, disconnectSignal, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';

const newSource = sourceFields.extend({ name: sourceName });
const change = z.strictObject(
  Object.fromEntries(Object.entries(sourceFields.shape).map(([field, schema]) => [field, schema.nullable()])),
);
const refresh = z.strictObject({
  rebuild: z.boolean().default(false).describe('Load every file again, even if none has changed.'),
});

const [count, text] = [z.int().nullable(), z.string().nullable()];
const schemaChange = z.object({ column: z.string(), from: text, to: text });
const run = z.object({
  trigger: z.enum(TRIGGERS),
  startedAt: schemas.time,
  durationMs: z.int(),
  outcome: z.enum(['loaded', 'failed']),
  error: text,
  rows: count,
  files: z.object({ added: z.int(), changed: z.int(), removed: z.int() }).nullable(),
  schemaChanges: z.array(schemaChange),
});
const columns = z.array(z.object({ name: z.string(), type: z.string() }));
const preview = z.object({
  columns,
  rows: z.array(z.array(text)).describe("The first rows, as DuckDB's text. A value that is cut ends in …."),
  rowCount: count.describe('Null for an Iceberg or Delta table.'),
  files: z.int(),
  guesses: z.array(z.string()),
  warnings: z.array(z.string()),
});
const source = newSource.extend({
  state: z.enum(['loading', 'ready', 'failed']),
  progress: z.number().nullable(),
  error: text,
  waitingFor: text,
  warnings: z.array(z.string()),
  rows: count,
  bytes: count,
  files: z.int(),
  columns,
  guesses: z.array(z.string()),
  lastLoadAt: schemas.time.nullable(),
  lastSuccessAt: schemas.time.nullable(),
  schemaChanges: z.array(schemaChange.extend({ at: schemas.time })),
  runs: z.array(run),
  createdBy: z.string(),
  createdAt: schemas.time,
});

@ApiTags('Admin: sources')
@ApiBearerAuth()
@Controller('api/admin/sources')
export class SourcesController {
  constructor(
    private readonly sources: SourcesService,
    private readonly previews: Previews,
  ) {}

  @Route('GET /', 'List sources', schemas.pageOf(source))
  list(
    @ValidQuery(z.strictObject(schemas.paging(schemas.text))) page: PageRequest,
  ): Promise<Page<SourceView>> {
    return this.sources.list(page);
  }

  @Route('POST /', 'Add a source. Its table follows once it has loaded', source, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newSource) { name, ...fields }: z.infer<typeof newSource>,
  ): Promise<SourceView> {
    return this.sources.create(caller, name, fields);
  }

  @Route('POST /preview', 'Show how a source with these fields would be read. It makes no table', preview)
  preview(
    @CurrentCaller() caller: Caller,
    @ValidBody(previewFields) fields: PreviewFields,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<Preview> {
    return this.previews.show(caller, fields, disconnectSignal(reply));
  }

  @Route('GET /:name', 'Get a source, with its state on this replica', source)
  get(@ValidParam('name', schemas.text) name: string): Promise<SourceView> {
    return this.sources.get(name);
  }

  @Route('PATCH /:name', 'Change some fields. Null gives one its default', source)
  update(
    @CurrentCaller() caller: Caller,
    @ValidParam('name', schemas.text) name: string,
    @ValidBody(change) body: SourceChange,
  ): Promise<SourceView> {
    return this.sources.update(caller, name, body);
  }

  @Route(
    'POST /:name/refresh',
    'Check a source now. Its state is `loading` until that has ended',
    source,
    202,
  )
  refresh(
    @CurrentCaller() caller: Caller,
    @ValidParam('name', schemas.text) name: string,
    @ValidBody(refresh) { rebuild }: z.infer<typeof refresh>,
  ): Promise<SourceView> {
    return this.sources.refresh(caller, name, rebuild);
  }

  @Route('DELETE /:name', 'Delete a source, and drop its table')
  remove(@CurrentCaller() caller: Caller, @ValidParam('name', schemas.text) name: string): Promise<void> {
    return this.sources.remove(caller, name);
  }
}
