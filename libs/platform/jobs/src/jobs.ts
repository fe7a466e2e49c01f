import {
  type BeforeApplicationShutdown,
  Inject,
  Injectable,
  Module,
  type OnApplicationBootstrap,
} from '@nestjs/common';
import { type Logger, LOGGER, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { Metadata } from '#platform/metadata';
import type { Backend } from './backend.js';
import type { JobQueue, QueueOptions, Work } from './job-queue.js';
import { KeyedQueue } from './keyed-queue.js';
import { Outages } from './outages.js';
import { checkRedisUrl } from './redis-url.js';

/** Late enough not to slow the start. */
const REDIS_TRIAL_AFTER_MS = 1000;

@Injectable()
export class Jobs implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly queues: Pick<JobQueue<unknown>, 'close'>[] = [];
  private readonly outages: Outages;
  private trial: NodeJS.Timeout | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Pick<Settings, 'maxConcurrentJobs' | 'redisUrl'>,
    private readonly metadata: Metadata,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    if (settings.redisUrl !== undefined) checkRedisUrl(settings.redisUrl);
    this.outages = new Outages(settings.redisUrl, logger);
  }

  /** Costs nothing until the queue is first used. A job that throws is tried again. */
  open<Data>(options: QueueOptions, work: Work<Data>): JobQueue<Data> {
    const queue = new KeyedQueue(options, work, {
      concurrency: this.settings.maxConcurrentJobs,
      openBackend: () => this.openBackend(),
      outages: this.outages,
      logger: this.logger,
    });
    this.queues.push(queue);
    return queue;
  }

  /** An operator should learn of a wrong URL now, and not with the first job. */
  onApplicationBootstrap(): void {
    const { redisUrl } = this.settings;
    if (redisUrl === undefined) return;
    const onError = (error: unknown): void => void this.outages.noteFailure(error);
    const tryRedis = async (): Promise<void> => {
      const { connectToRedis } = await import('./redis-client.js');
      (await connectToRedis(redisUrl, onError)).disconnect();
    };
    this.trial = setTimeout(() => void tryRedis().catch(onError), REDIS_TRIAL_AFTER_MS).unref();
  }

  async beforeApplicationShutdown(): Promise<void> {
    clearTimeout(this.trial);
    await Promise.all(this.queues.map((queue) => queue.close()));
  }

  private async openBackend(): Promise<Backend> {
    const { redisUrl } = this.settings;
    if (redisUrl === undefined) return (await import('./postgres-backend.js')).openPostgres(this.metadata);
    const { openRedis } = await import('./redis-backend.js');
    return openRedis(redisUrl, this.metadata, (error) => this.outages.noteFailure(error));
  }
}

@Module({ providers: [Jobs], exports: [Jobs] })
export class JobsModule {}
