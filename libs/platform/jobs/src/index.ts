export type { Job, JobQueue, QueueOptions } from './job-queue.js';
export { Jobs, JobsModule } from './jobs.js';
export { checkTiming, nextTime, type Timing } from './timing.js';
