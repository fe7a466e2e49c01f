import type { SystemConnection } from '#engine/duckdb';
import { DomainError, onAbort } from '#platform/common';
import { networkReason } from './failures.js';

const ANSWER_WAIT_MS = 30_000;

/** Not if DuckDB has been told to reach the web in a way of its own, or not at all. */
export async function canAskDirectly(bench: SystemConnection): Promise<boolean> {
  const detours = await bench.rows(`
    SELECT name FROM system.main.duckdb_settings()
    WHERE name IN ('http_proxy', 'azure_http_proxy', 'ca_cert_file') AND value <> ''
      OR name = 'enable_external_access' AND value = 'false'`);
  return detours.length === 0;
}

/** One request of our own, and what `read` makes of its reply. */
export async function ask<T>(
  url: string,
  request: RequestInit,
  signal: AbortSignal,
  read: (reply: Response) => Promise<T>,
): Promise<T> {
  const asking = new AbortController();
  const stopListening = onAbort(signal, () => asking.abort());
  const timer = setTimeout(() => asking.abort(), ANSWER_WAIT_MS);
  try {
    return await read(await fetch(url, { ...request, signal: asking.signal }));
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof DomainError) throw error;
    if (asking.signal.aborted)
      throw new DomainError('timed_out', `There was no answer within ${ANSWER_WAIT_MS / 1000} s.`);
    throw new DomainError('query_failed', `The request failed: ${networkReason(error)}.`);
  } finally {
    clearTimeout(timer);
    stopListening();
  }
}
