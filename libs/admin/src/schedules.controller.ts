import { Controller } from '@nestjs/common';

@Controller('api/admin/schedules')
export class SchedulesController {}
