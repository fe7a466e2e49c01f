import { DomainError, onAbort } from '#platform/common';

/** Lends `work` a signal that aborts with any of `causes`, or with the message `tooLong` after `ms`. */
export async function withDeadline<T>(
  ms: number,
  tooLong: string,
  causes: readonly AbortSignal[],
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const ending = new AbortController();
  const timer = setTimeout(() => ending.abort(new DomainError('timed_out', tooLong)), ms);
  const stops = causes.map((cause) => onAbort(cause, () => ending.abort(cause.reason)));
  try {
    return await work(ending.signal);
  } finally {
    clearTimeout(timer);
    for (const stop of stops) stop();
  }
}
