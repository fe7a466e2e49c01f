import { nextTime, type Timing } from './timing.js';

/**
 * Timers do not follow changes of the system clock or a suspend, so the timer is reset at least this often.
 */
const TIMER_MAX_MS = 60_000;

/**
 * Calls `tick` at each time of `timing`, and only once for several missed times. Returns a function that
 * stops it.
 */
export function startTicker(timing: Timing, tick: (nextAt: number) => void): () => void {
  let dueAt = nextTime(timing, Date.now());
  let timer: NodeJS.Timeout;
  const setTimer = (): void => {
    timer = setTimeout(wake, Math.max(1, Math.min(dueAt - Date.now(), TIMER_MAX_MS))).unref();
  };
  const wake = (): void => {
    const now = Date.now();
    if (now >= dueAt) tick((dueAt = nextTime(timing, now)));
    setTimer();
  };
  setTimer();
  return () => clearTimeout(timer);
}
