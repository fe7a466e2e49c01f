/**
 * Runs `work` for each call of the returned function, never twice at once. All who call before a run has begun share it,
 * so each gets a run that began after their call.
 */
export function coalesced(work: () => Promise<void>): () => Promise<void> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    if (next) return next;
    const run = (next = last.then(() => {
      next = undefined;
      return work();
    }));
    last = run.catch(() => undefined);
    return run;
  };
}
