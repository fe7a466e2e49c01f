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
import { OutageLog } from './outage-log.js';
import { checkRedisUrl } from './redis-url.js';

/** Delayed so that it does not slow down start-up. */
const REDIS_PROBE_DELAY_MS = 1000;

@Injectable()
export class Jobs implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly queues: Pick<JobQueue<unknown>, 'close'>[] = [];
  private readonly outages: OutageLog;
  private probeTimer: NodeJS.Timeout | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Pick<Settings, 'maxConcurrentJobs' | 'redisUrl'>,
    private readonly metadata: Metadata,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    if (settings.redisUrl !== undefined) checkRedisUrl(settings.redisUrl);
    this.outages = new OutageLog(settings.redisUrl, logger);
  }

  /** Connects only when the queue is first used. A job that throws is retried. */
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

  /** Probes Redis, so that an operator learns of a wrong URL at start-up and not at the first job. */
  onApplicationBootstrap(): void {
    const { redisUrl } = this.settings;
    if (redisUrl === undefined) return;
    const onError = (error: unknown): void => void this.outages.recordFailure(error);
    const probeRedis = async (): Promise<void> => {
      const { connectToRedis } = await import('./redis-client.js');
      (await connectToRedis(redisUrl, onError)).disconnect();
    };
    this.probeTimer = setTimeout(() => void probeRedis().catch(onError), REDIS_PROBE_DELAY_MS).unref();
  }

  async beforeApplicationShutdown(): Promise<void> {
    clearTimeout(this.probeTimer);
    await Promise.all(this.queues.map((queue) => queue.close()));
  }

  private async openBackend(): Promise<Backend> {
    const { redisUrl } = this.settings;
    if (redisUrl === undefined) return (await import('./postgres-backend.js')).openPostgres(this.metadata);
    const { openRedis } = await import('./redis-backend.js');
    return openRedis(redisUrl, this.metadata, (error) => this.outages.recordFailure(error));
  }
}

@Module({ providers: [Jobs], exports: [Jobs] })
export class JobsModule {}
