import { Inject, Injectable } from '@nestjs/common';
import { RateLimited } from '#identity/auth';
import type { Quota } from '#identity/rules';
import { type Caller, Semaphore, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import type { QueryClass } from '../query-class.js';
import { AdmissionSlot, type ParkingBudget } from './admission-slot.js';

/** One user's share of this replica, whichever of their tokens asks. */
interface UserLimits {
  readonly limits: { capacity: number; readonly queueMax: number; readonly queueTimeout: number };
  readonly semaphore: Semaphore;
  /** When each query of the last minute came, oldest first. */
  readonly arrivals: number[];
}

const SIDE_QUEUE_CAPACITY = 4;

/** A parked result still holds some memory, so their number is limited too. */
const PARKED_PER_SLOT = 8;

const MINUTE_MS = 60_000;

/** The queues in front of DuckDB, and each user's limits in them. */
@Injectable()
export class Admission {
  private readonly queues: Readonly<Record<QueryClass, Semaphore>>;
  private readonly parking: ParkingBudget;
  /** There is one small entry for each user seen. */
  private readonly users: Map<string, UserLimits> = new Map();

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {
    const { maxConcurrentQueries, maxQueuedQueries, maxConnections, queueTimeout } = settings;
    const side = { capacity: SIDE_QUEUE_CAPACITY, queueMax: maxConnections, queueTimeout };
    this.queues = {
      ordinary: new Semaphore({ capacity: maxConcurrentQueries, queueMax: maxQueuedQueries, queueTimeout }),
      ping: new Semaphore(side),
      'end of transaction': new Semaphore(side),
    };
    this.parking = { free: PARKED_PER_SLOT * maxConcurrentQueries };
  }

  /** Throws if the user has had their queries for the last minute. They can always end a transaction. */
  countQuery(caller: Caller, { queriesPerMinute }: Quota, queryClass: QueryClass): void {
    if (queriesPerMinute === undefined || queryClass === 'end of transaction') return;
    const [{ arrivals }, now] = [this.limitsOf(caller), performance.now()];
    if (arrivals.length >= queriesPerMinute) {
      const recent = arrivals.findIndex((at) => at > now - MINUTE_MS);
      arrivals.splice(0, recent < 0 ? arrivals.length : recent);
    }
    if (arrivals.length >= queriesPerMinute) {
      const seconds = Math.ceil((arrivals.at(-queriesPerMinute)! + MINUTE_MS - now) / 1000);
      throw new RateLimited(
        `queries: your quota is ${queriesPerMinute} a minute (queriesPerMinute)`,
        seconds,
      );
    }
    arrivals.push(now);
  }

  /** A user's query waits in their own queue first. Without a quota, only an administrator may take all slots. */
  newSlot(caller: Caller, { concurrentQueries }: Quota, queryClass: QueryClass): AdmissionSlot {
    const common = this.queues[queryClass];
    if (queryClass !== 'ordinary' || (concurrentQueries === undefined && caller.isAdmin))
      return new AdmissionSlot([common], this.parking);
    const { semaphore, limits } = this.limitsOf(caller);
    limits.capacity = concurrentQueries ?? Math.max(1, Math.floor(this.settings.maxConcurrentQueries / 2));
    return new AdmissionSlot([semaphore, common], this.parking);
  }

  private limitsOf({ id }: Caller): UserLimits {
    let user = this.users.get(id);
    if (!user) {
      const limits = {
        capacity: 1,
        queueMax: this.settings.maxQueuedQueries,
        queueTimeout: this.settings.queueTimeout,
      };
      this.users.set(id, (user = { limits, semaphore: new Semaphore(limits), arrivals: [] }));
    }
    return user;
  }
}
