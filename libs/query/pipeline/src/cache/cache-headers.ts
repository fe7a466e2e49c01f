// HTTP and gRPC speak of the cache in the same headers.
import type { QueryResult } from '../query-request.js';

/** Whether a `cache-control` header opts out. */
export function asksForFresh(cacheControl: string | undefined): boolean {
  return /\bno-(?:cache|store)\b/i.test(cacheControl ?? '');
}

export function cacheHeader({ isCached }: QueryResult): { 'perigee-cache': 'hit' | 'miss' } {
  return { 'perigee-cache': isCached ? 'hit' : 'miss' };
}
