import type { Caller } from '#platform/common';

const listenersBySignal = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` when the caller's token is revoked or expires. Returns the function that removes the listener.
 *
 * All listeners of a token share one on its signal. Node walks a signal's whole list to add or remove one, so a
 * thousand sessions on one token would slow each of its queries.
 */
export function onRevocation({ ended }: Caller, listener: () => void): () => void {
  let listeners = listenersBySignal.get(ended);
  if (!listeners) {
    const created = (listeners = new Set());
    listenersBySignal.set(ended, created);
    ended.addEventListener('abort', () => created.forEach((each) => each()));
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
}
