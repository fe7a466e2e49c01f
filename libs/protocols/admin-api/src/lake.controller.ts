import { Controller, Inject } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { Lake, noLake, Upkeep, type UpkeepReport } from '#data/lake';
import { type Caller, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { CurrentCaller, Route } from '#protocols/http';

const state = z.object({
  name: z.string(),
  place: z.string(),
  snapshot: z.int(),
  isReachable: z.boolean(),
  upkeep: z.string().nullable(),
  historyDays: z.int(),
});
const report = z.object({
  filesMerged: z.int(),
  filesRewritten: z.int(),
  snapshotsExpired: z.int(),
  filesDeleted: z.int(),
  errors: z.array(z.string()),
});

@ApiTags('Admin: lake')
@ApiBearerAuth()
@Controller('api/admin/lake')
export class LakeController {
  constructor(
    private readonly lake: Lake,
    private readonly upkeep: Upkeep,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Route('GET /', "Get the lake's state on this server", state)
  get(): z.infer<typeof state> {
    if (!this.lake.state) throw noLake();
    return {
      ...this.lake.state,
      upkeep: this.upkeep.cron ?? null,
      historyDays: this.settings.lakeSetup!.historyDays,
    };
  }

  @Route('POST /upkeep', 'Compact the lake and expire its snapshots now', report)
  runUpkeep(@CurrentCaller() caller: Caller): Promise<UpkeepReport> {
    return this.upkeep.run(caller);
  }
}
