import { Injectable, Module } from '@nestjs/common';

@Injectable()
export class Scheduler {
  /** Call it once the start-up SQL has run and the required sources have had their first try. */
  async start(): Promise<void> {}

  /** Starts no more runs. It is called as the query door closes, which gives running statements their grace. */
  async stop(): Promise<void> {}
}

export const SCHEDULE_ENTITIES: readonly Function[] = [];

@Module({ providers: [Scheduler], exports: [Scheduler] })
export class SchedulesModule {}
