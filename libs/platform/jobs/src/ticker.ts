import { nextTime, type Timing } from './timing.js';

/** A timer does not follow a clock that is set, or a machine that sleeps. So it is wound anew this often. */
const TIMER_MAX_MS = 60_000;

/** Calls `tick` at each time of `timing`, once for all that it slept through. Returns the function that stops it. */
export function startTicker(timing: Timing, tick: (nextAt: number) => void): () => void {
  let dueAt = nextTime(timing, Date.now());
  let timer: NodeJS.Timeout;
  const wind = (): void => {
    timer = setTimeout(wake, Math.max(1, Math.min(dueAt - Date.now(), TIMER_MAX_MS))).unref();
  };
  const wake = (): void => {
    const now = Date.now();
    if (now >= dueAt) tick((dueAt = nextTime(timing, now)));
    wind();
  };
  wind();
  return () => clearTimeout(timer);
}
