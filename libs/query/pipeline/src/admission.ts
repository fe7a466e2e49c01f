import { Semaphore } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Lane, type Parking, Place } from './place.js';

/** What drivers and pools send to see whether a connection lives. It must not wait behind slow queries. */
const PING = /^\s*select\s+\d{1,9}\s*(?:as\s+\w{1,64}\s*)?(?:;\s*)?$/i;

/** Nor must the end of a transaction, which holds others' writes up until then. */
const ENDING = /^\s*(?:commit|rollback)(?:\s+transaction)?\s*(?:;\s*)?$/i;

const SIDE_LANE_CAPACITY = 4;

/** Results that may wait for their readers without a place, for each place. Each still holds some memory. */
const PARKED_PER_PLACE = 8;

export function isPing(sql: string): boolean {
  return PING.test(sql);
}

export function isEnding(sql: string): boolean {
  return ENDING.test(sql);
}

/** The queues in front of DuckDB. */
export class Admission {
  private readonly main: Semaphore;
  private readonly pings: Semaphore;
  private readonly endings: Semaphore;
  private readonly parking: Parking;

  constructor({ maxConcurrentQueries, maxQueuedQueries, maxConnections, queueTimeout }: Settings) {
    this.main = new Semaphore({ capacity: maxConcurrentQueries, queueMax: maxQueuedQueries, queueTimeout });
    this.parking = { free: PARKED_PER_PLACE * maxConcurrentQueries };
    const sideLane = { capacity: SIDE_LANE_CAPACITY, queueMax: maxConnections, queueTimeout };
    this.pings = new Semaphore(sideLane);
    this.endings = new Semaphore(sideLane);
  }

  /** `own` is the caller's lane, which comes before the main one. */
  async acquire(sql: string, signal: AbortSignal, own?: Lane): Promise<Place> {
    const lane = this.laneFor(sql, own);
    await lane.acquire(signal);
    return new Place(lane, this.parking);
  }

  private laneFor(sql: string, own: Lane | undefined): Lane {
    if (isPing(sql)) return this.pings;
    if (isEnding(sql)) return this.endings;
    return own ? inTurn(own, this.main) : this.main;
  }
}

function inTurn(first: Lane, second: Lane): Lane {
  return {
    async acquire(signal, isReturning) {
      await first.acquire(signal, isReturning);
      await second.acquire(signal, isReturning).catch((error: unknown) => {
        first.release();
        throw error;
      });
    },
    release() {
      second.release();
      first.release();
    },
  };
}
