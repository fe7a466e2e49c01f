import { Turnstile } from '#common';
import type { Settings } from '#config';
import { type Parking, Place } from './place.js';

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

/** The queues in front of DuckDB. */
export class Admission {
  private readonly main: Turnstile;
  private readonly pings: Turnstile;
  private readonly endings: Turnstile;
  private readonly parking: Parking;

  constructor({ maxConcurrentQueries, maxQueuedQueries, maxConnections, queueTimeout }: Settings) {
    this.main = new Turnstile({ capacity: maxConcurrentQueries, queueMax: maxQueuedQueries, queueTimeout });
    this.parking = { free: PARKED_PER_PLACE * maxConcurrentQueries };
    const sideLane = { capacity: SIDE_LANE_CAPACITY, queueMax: maxConnections, queueTimeout };
    this.pings = new Turnstile(sideLane);
    this.endings = new Turnstile(sideLane);
  }

  async enter(sql: string, signal: AbortSignal): Promise<Place> {
    const lane = this.laneFor(sql);
    return new Place(lane, await lane.enter(signal), this.parking);
  }

  private laneFor(sql: string): Turnstile {
    if (isPing(sql)) return this.pings;
    return ENDING.test(sql) ? this.endings : this.main;
  }
}
