export { type ClientOptions, DEFAULT_URL, type QueryStatus } from './api.js';
export { PerigeeClient, type Session } from './client.js';
export { PerigeeError } from './errors.js';
export type { Fetch, TlsOptions } from './fetch-without-timeout.js';
export type { Param, Params } from './params.js';
export {
  batchesOf,
  type Download,
  type DownloadOptions,
  type Format,
  type Queryable,
  type QueryOptions,
} from './queryable.js';
