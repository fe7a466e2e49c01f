// We ask web servers ourselves, since DuckDB does not show an ETag, and downloads a file whose size it is not told.
import { DomainError, onAbort } from '#common';
import type { Workbench } from '#engine';
import { networkReason } from './failures.js';
import type { Sighting } from './stored-file.js';

const ANSWER_WAIT_MS = 30_000;

/** Not if DuckDB has been told to reach the web in a way of its own, or not at all. */
export async function canAskDirectly(bench: Workbench): Promise<boolean> {
  const [row] = await bench.rows<{ isPlain: boolean }>(`
    SELECT current_setting('enable_external_access')
      AND concat(current_setting('http_proxy'), current_setting('ca_cert_file')) = '' AS "isPlain"`);
  return row!.isPlain;
}

export async function findWebFile(
  url: string,
  bearerToken: string | undefined,
  signal: AbortSignal,
): Promise<Sighting | undefined> {
  const headers = {
    'accept-encoding': 'identity',
    'cache-control': 'no-cache',
    ...(bearerToken !== undefined && { authorization: `Bearer ${bearerToken}` }),
  };
  let reply = await askForHeaders(url, { method: 'HEAD', headers }, signal);
  // A signed URL is good for GET alone, and some servers know no HEAD.
  if (!reply.ok) reply = await askForHeaders(url, { headers: { ...headers, range: 'bytes=0-0' } }, signal);
  if (reply.status === 404 || reply.status === 410) return undefined;
  // An empty file has no first byte.
  if (reply.status === 416) return { path: url, size: 0, etag: 'empty' };
  if (!reply.ok) throw new DomainError('query_failed', `The server answered with HTTP ${reply.status}.`);
  const size =
    reply.status === 206
      ? reply.headers.get('content-range')?.split('/')[1]
      : reply.headers.get('content-length');
  return {
    path: url,
    size: Number(size) || 0,
    modifiedMs: Date.parse(reply.headers.get('last-modified') ?? '') || undefined,
    etag: reply.headers.get('etag') ?? undefined,
  };
}

/** It hangs up before the body. */
async function askForHeaders(url: string, request: RequestInit, signal: AbortSignal): Promise<Response> {
  const asking = new AbortController();
  const stopListening = onAbort(signal, () => asking.abort());
  const timer = setTimeout(() => asking.abort(), ANSWER_WAIT_MS);
  try {
    const reply = await fetch(url, { ...request, signal: asking.signal });
    await reply.body?.cancel();
    return reply;
  } catch (error) {
    signal.throwIfAborted();
    if (asking.signal.aborted)
      throw new DomainError('timed_out', `There was no answer within ${ANSWER_WAIT_MS / 1000} s.`);
    throw new DomainError('query_failed', `The request failed: ${networkReason(error)}.`);
  } finally {
    clearTimeout(timer);
    stopListening();
  }
}
