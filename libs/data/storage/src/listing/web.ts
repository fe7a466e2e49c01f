// We ask web servers ourselves, since DuckDB does not show an ETag, and downloads a file whose size it is not told.
import { DomainError } from '#platform/common';
import { ask } from './ask.js';
import type { Sighting } from './stored-file.js';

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
  let reply = await ask(url, { method: 'HEAD', headers }, signal, hangUp);
  // A signed URL is good for GET alone, and some servers know no HEAD.
  if (!reply.ok) reply = await ask(url, { headers: { ...headers, range: 'bytes=0-0' } }, signal, hangUp);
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

async function hangUp(reply: Response): Promise<Response> {
  await reply.body?.cancel();
  return reply;
}
