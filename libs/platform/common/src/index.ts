export {
  type Attributes,
  type Caller,
  type CallerToken,
  type GrantText,
  notAdminReason,
  ownerKey,
  type Profile,
  type Protocol,
  PROTOCOLS,
  type ClientInfo,
} from './caller.js';
export { coalesced } from './coalesced.js';
export { collectGarbage } from './collect-garbage.js';
export { COMPRESSED_BYTES_MIN, COMPRESSION_LEVEL, compressesFor, familyOf } from './compression.js';
export { DomainError, ERROR_CODES, type ErrorCode, firstFailure, messageOf } from './errors.js';
export { Histogram } from './histogram.js';
export { createLogger, InternalError, type Logger, logDeferred, tapLog, toDomainError } from './logger.js';
export { type Labels, type Metric, Metrics, type Sample } from './metrics.js';
export { clientWentAway, HELD_BACK_BYTES, holdBack, type Pacing, stalled, writePaced } from './output.js';
export { type Page, type PageRequest, toPage } from './page.js';
export { peek, prepend } from './peek.js';
export { repeat } from './repeat.js';
export {
  newTag,
  REQUEST_ID,
  REQUEST_ID_HEADER,
  type RequestTag,
  tagFrom,
  tagOf,
  WARNING_HEADER,
} from './request-tag.js';
export { Semaphore, type SemaphoreLimits } from './semaphore.js';
export { connectionDropper } from './sockets.js';
export { LOGGER, SETTINGS } from './tokens.js';
export { type TrafficCounts, Traffic } from './traffic.js';
export { eachUntilAborted, NEVER, onAbort, onSharedAbort, untilAborted } from './until-aborted.js';
export { validated } from './validated.js';
