export type { Caller, Protocol } from './caller.js';
export { DomainError, type ErrorCode, messageOf } from './errors.js';
export { createLogger, InternalError, type Logger, toDomainError } from './logger.js';
export { clientWentAway, HELD_BACK_BYTES, holdBack, type Pacing, stalled, writePaced } from './output.js';
export { peek, prepend } from './peek.js';
export { connectionDropper } from './sockets.js';
export { LOGGER, SETTINGS } from './tokens.js';
export { eachUntilAborted, untilAborted } from './until-aborted.js';
