export type { CacheableRequest } from './cache-key.js';
export { CacheModule } from './cache.module.js';
export { CachedRows } from './cached-rows.js';
export type { CacheMiss } from './cache-miss.js';
export { DependencyFinder, type Mention } from './dependencies/dependency-finder.js';
export { type CacheRequest, ResultCache } from './result-cache.js';
