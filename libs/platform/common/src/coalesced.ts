import { Mutex } from 'async-mutex';

/**
 * Runs `work` for each call of the returned function, never twice at once. All who call before a run has begun share it,
 * so each gets a run that began after their call.
 */
export function coalesced(work: () => Promise<void>): () => Promise<void> {
  const mutex = new Mutex();
  let next: Promise<void> | undefined;
  return () =>
    (next ??= mutex.runExclusive(() => {
      next = undefined;
      return work();
    }));
}
