import type { SystemConnection } from '#engine/duckdb';
import { DomainError, onAbort } from '#platform/common';
import { networkReason } from './failures.js';

const REQUEST_TIMEOUT_MS = 30_000;

/**
 * False if DuckDB is configured with a proxy or a CA file, which `fetch` would ignore, or has no external
 * access.
 */
export async function canRequestDirectly(connection: SystemConnection): Promise<boolean> {
  const overrides = await connection.rows(`
    SELECT name FROM system.main.duckdb_settings()
    WHERE name IN ('http_proxy', 'azure_http_proxy', 'ca_cert_file') AND value <> ''
      OR name = 'enable_external_access' AND value = 'false'`);
  return overrides.length === 0;
}

/** Makes an HTTP request without DuckDB, and returns what `read` makes of the response. */
export async function httpRequest<T>(
  url: string,
  request: RequestInit,
  signal: AbortSignal,
  read: (reply: Response) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const stopListening = onAbort(signal, () => controller.abort());
  const timer = setTimeout(() => controller.abort(), REQUEST_TIMEOUT_MS);
  try {
    return await read(await fetch(url, { ...request, signal: controller.signal }));
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof DomainError) throw error;
    if (controller.signal.aborted)
      throw new DomainError('timed_out', `There was no answer within ${REQUEST_TIMEOUT_MS / 1000} s.`);
    throw new DomainError('query_failed', `The request failed: ${networkReason(error)}.`);
  } finally {
    clearTimeout(timer);
    stopListening();
  }
}
