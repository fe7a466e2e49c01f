import { setMaxListeners } from 'node:events';

/** For work that nothing cancels. */
export const NEVER: AbortSignal = new AbortController().signal;
setMaxListeners(0, NEVER);

/** Waits for `work`, but throws the signal's reason as soon as it aborts. `work` itself goes on. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    void work.then(resolve, reject).finally(onAbort(signal, () => reject(signal.reason as Error)));
  });
}

/** The same items, for a reader that must not stay stuck on a slow source once `signal` aborts. */
export async function* eachUntilAborted<T>(items: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
  const source = items[Symbol.asyncIterator]();
  for (let next; !(next = await untilAborted(source.next(), signal)).done;) yield next.value;
}

/** Calls `listener` when `signal` aborts, or now if it has. Returns the function that ends the listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener);
  return () => signal.removeEventListener('abort', listener);
}

const sharedListeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * As `onAbort`, for a signal that many listen to, such as a token's. Node walks a signal's whole list to add or
 * remove a listener, so a thousand sessions on one token would slow each of its queries. Here they share one.
 */
export function onSharedAbort(signal: AbortSignal, listener: () => void): () => void {
  let listeners = sharedListeners.get(signal);
  if (!listeners) {
    const created = (listeners = new Set());
    sharedListeners.set(signal, created);
    signal.addEventListener('abort', () => created.forEach((each) => each()));
  }
  if (signal.aborted) listener();
  else listeners.add(listener);
  return () => void listeners.delete(listener);
}
