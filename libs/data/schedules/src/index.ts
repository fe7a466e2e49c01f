export { IF_MISSED, RUN_STATES, SCHEDULE_ENTITIES } from './entities.js';
export { Scheduler } from './scheduler.js';
export { SchedulesModule } from './schedules.module.js';
export { SchedulesService } from './schedules.service.js';
export type { RunView, ScheduleView } from './views.js';
