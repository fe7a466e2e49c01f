// HTTP and gRPC use the same headers for the cache.
import type { QueryResult } from './cursor.js';

/** Whether a `cache-control` header opts out. */
export function asksForFresh(cacheControl: string | undefined): boolean {
  return /\bno-(?:cache|store)\b/i.test(cacheControl ?? '');
}

export const CACHE_HEADER = 'perigee-cache';

export function cacheStatusOf({ isCached }: Pick<QueryResult, 'isCached'>): 'hit' | 'miss' {
  return isCached ? 'hit' : 'miss';
}

export function cacheHeader({ isCached }: QueryResult): { 'perigee-cache': 'hit' | 'miss' } {
  return { 'perigee-cache': isCached ? 'hit' : 'miss' };
}
