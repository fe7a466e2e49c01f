// Requests web files directly, since DuckDB does not expose ETags, and downloads a file whose size is not
// reported.
import { DomainError } from '#platform/common';
import { httpRequest } from './http-request.js';
import type { ObjectStat } from './stored-file.js';

export async function findWebFile(
  url: string,
  bearerToken: string | undefined,
  signal: AbortSignal,
): Promise<ObjectStat | undefined> {
  const headers = {
    'accept-encoding': 'identity',
    'cache-control': 'no-cache',
    ...(bearerToken !== undefined && { authorization: `Bearer ${bearerToken}` }),
  };
  let reply = await httpRequest(url, { method: 'HEAD', headers }, signal, discardBody);
  // A signed URL is valid only for GET, and some servers do not support HEAD.
  if (!reply.ok)
    reply = await httpRequest(url, { headers: { ...headers, range: 'bytes=0-0' } }, signal, discardBody);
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

async function discardBody(reply: Response): Promise<Response> {
  await reply.body?.cancel();
  return reply;
}
