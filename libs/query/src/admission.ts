import type { Settings } from '#config';
import { Turnstile } from './turnstile.js';

/** What drivers and pools send to see whether a connection lives. It must not wait behind slow queries. */
const PING = /^\s*select\s+\d{1,9}\s*(?:as\s+\w{1,64}\s*)?(?:;\s*)?$/i;

/** Nor must the end of a transaction, which holds others' writes up until then. */
const ENDING = /^\s*(?:commit|rollback)(?:\s+transaction)?\s*(?:;\s*)?$/i;

const SIDE_LANE_CAPACITY = 4;

export function isPing(sql: string): boolean {
  return PING.test(sql);
}

/** The queues in front of DuckDB. */
export class Admission {
  private readonly main: Turnstile;
  private readonly pings: Turnstile;
  private readonly endings: Turnstile;

  constructor({ maxConcurrentQueries, maxQueuedQueries, maxConnections, queueTimeout }: Settings) {
    this.main = new Turnstile({ capacity: maxConcurrentQueries, queueMax: maxQueuedQueries, queueTimeout });
    const sideLane = { capacity: SIDE_LANE_CAPACITY, queueMax: maxConnections, queueTimeout };
    this.pings = new Turnstile(sideLane);
    this.endings = new Turnstile(sideLane);
  }

  laneFor(sql: string): Turnstile {
    if (isPing(sql)) return this.pings;
    return ENDING.test(sql) ? this.endings : this.main;
  }
}
