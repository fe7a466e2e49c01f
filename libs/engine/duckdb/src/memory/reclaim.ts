// The binding frees a result or a chunk only when V8 collects its handle, and V8 does not know their size. Left to
// itself it collects the whole heap minutes apart, and by then dead handles hold over 100 MB.
import { setTimeout as sleep } from 'node:timers/promises';
import { collectGarbage, type Logger, repeat, untilAborted } from '#platform/common';
import { trimHeap } from './trim-heap.js';

export interface ReclaimSchedule {
  readonly everyMs: number;
  /** The CPU time that the process must have used since the last round. So an idle server does not collect. */
  readonly workMs: number;
}

const PACE: ReclaimSchedule = { everyMs: 10_000, workMs: 2000 };

/** Finalizers run, and buffers are freed, a moment after the collection. */
const FREEING_MS = 100;

/** Keeps giving the memory of finished work back to the system, for the whole process. Returns what stops that. */
export function keepReclaiming(
  logger: Logger,
  { everyMs, workMs }: ReclaimSchedule = PACE,
): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  let cpuBefore = process.cpuUsage();
  const stop = repeat(
    everyMs,
    async () => {
      const { user, system } = process.cpuUsage(cpuBefore);
      if ((user + system) / 1000 < workMs) return;
      // A collection does not keep the process alive, so a stop must not wait for it.
      await untilAborted(collectGarbage(), signal);
      await sleep(FREEING_MS, undefined, { signal });
      await trimHeap();
      cpuBefore = process.cpuUsage();
    },
    (error) => signal.aborted || logger.warn({ err: error }, 'Cannot give memory back'),
  );
  return () => {
    stopping.abort();
    return stop();
  };
}
