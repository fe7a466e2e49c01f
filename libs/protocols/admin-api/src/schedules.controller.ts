import { Controller } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { IF_MISSED, RUN_STATES, type RunView, SchedulesService, type ScheduleView } from '#data/schedules';
import type { Caller, Page, PageRequest } from '#platform/common';
import { schemas } from '#protocols/account-api';
import { CurrentCaller, Route, ValidBody, ValidParam, ValidQuery } from '#protocols/http';

const SQL_LENGTH_MAX = 65_536;
const DELAY_SECONDS_MAX = 3650 * 86_400;

const scheduleName = z
  .string()
  .regex(/^[A-Za-z0-9_][\w.-]{0,63}$/, 'must be 1 to 64 letters, digits and _ . -, and not open with . or -');
const sql = z
  .string()
  .min(1)
  .max(SQL_LENGTH_MAX)
  .refine(
    (text) => text.isWellFormed() && !text.includes('\0'),
    'must hold no NUL and no half of a surrogate pair',
  )
  .describe('`$planned_at` stands for the planned time of the run.');

const change = z
  .strictObject({
    sql,
    at: z.iso
      .datetime({ offset: true, error: 'must be a time with its offset, such as 2030-01-31T09:00:00Z' })
      .transform((text) => new Date(text))
      .describe('Run once, at this time.'),
    afterSeconds: z.number().min(0).max(DELAY_SECONDS_MAX).describe('Run once, after this delay.'),
    cron: schemas.text.describe('Run at these times.'),
    timeZone: schemas.text.describe('Of `cron`. The default is UTC.'),
    ifMissed: z.enum(IF_MISSED).describe('The default is run-last.'),
    owner: schemas.text.describe('The user with whose rights it runs. The default is its maker.'),
    paused: z.boolean(),
  })
  .partial();
const newSchedule = change.extend({ name: scheduleName, sql });

const run = z.object({
  id: schemas.id,
  state: z.enum(RUN_STATES),
  plannedAt: schemas.time,
  requestedBy: z.string().nullable(),
  startedAt: schemas.time.nullable(),
  finishedAt: schemas.time.nullable(),
  rows: z.int().nullable(),
  error: z.object({ code: z.string(), message: z.string() }).nullable(),
});
const schedule = z.object({
  name: scheduleName,
  sql: z.string().describe('With credentials masked.'),
  at: schemas.time.nullable(),
  cron: z.string().nullable(),
  timeZone: z.string().nullable(),
  ifMissed: z.enum(IF_MISSED),
  owner: z.string(),
  paused: z.boolean(),
  nextRunAt: schemas.time.nullable(),
  lastRun: run.nullable(),
  createdBy: z.string(),
  createdAt: schemas.time,
});

const byName = z.strictObject(schemas.paging(scheduleName));
const byId = z.strictObject(schemas.paging(schemas.id));

@ApiTags('Admin: schedules')
@ApiBearerAuth()
@Controller('api/admin/schedules')
export class SchedulesController {
  constructor(private readonly schedules: SchedulesService) {}

  @Route('GET /', 'List schedules', schemas.pageOf(schedule))
  list(@ValidQuery(byName) page: PageRequest): Promise<Page<ScheduleView>> {
    return this.schedules.list(page);
  }

  @Route('POST /', 'Schedule some SQL', schedule, 201)
  create(
    @CurrentCaller() caller: Caller,
    @ValidBody(newSchedule) body: z.infer<typeof newSchedule>,
  ): Promise<ScheduleView> {
    return this.schedules.create(caller, body);
  }

  @Route('GET /:name', 'Get a schedule', schedule)
  get(@ValidParam('name', schemas.text) name: string): Promise<ScheduleView> {
    return this.schedules.get(name);
  }

  @Route('PATCH /:name', 'Change, pause or resume a schedule', schedule)
  update(
    @CurrentCaller() caller: Caller,
    @ValidParam('name', schemas.text) name: string,
    @ValidBody(change) body: z.infer<typeof change>,
  ): Promise<ScheduleView> {
    return this.schedules.update(caller, name, body);
  }

  @Route('DELETE /:name', 'Delete a schedule with its history, and cancel its run')
  remove(@CurrentCaller() caller: Caller, @ValidParam('name', schemas.text) name: string): Promise<void> {
    return this.schedules.remove(caller, name);
  }

  @Route('POST /:name/runs', 'Run a schedule now', run, 202)
  runNow(@CurrentCaller() caller: Caller, @ValidParam('name', schemas.text) name: string): Promise<RunView> {
    return this.schedules.runNow(caller, name);
  }

  @Route('GET /:name/runs', "List a schedule's runs, newest first", schemas.pageOf(run))
  listRuns(
    @ValidParam('name', schemas.text) name: string,
    @ValidQuery(byId) page: PageRequest,
  ): Promise<Page<RunView>> {
    return this.schedules.listRuns(name, page);
  }

  @Route('GET /:name/runs/:id', 'Get a run', run)
  getRun(
    @ValidParam('name', schemas.text) name: string,
    @ValidParam('id', schemas.id) id: string,
  ): Promise<RunView> {
    return this.schedules.getRun(name, id);
  }
}
