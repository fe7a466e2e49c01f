import { DomainError, onAbort } from '#platform/common';

/** Runs `work` with a signal that aborts with any of `causes`, or after `ms` with `timeoutMessage`. */
export async function withDeadline<T>(
  ms: number,
  timeoutMessage: string,
  causes: readonly AbortSignal[],
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(new DomainError('timed_out', timeoutMessage)), ms);
  const stops = causes.map((cause) => onAbort(cause, () => controller.abort(cause.reason)));
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    for (const stop of stops) stop();
  }
}
