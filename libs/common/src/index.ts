export {
  type Attributes,
  type Caller,
  type CallerToken,
  type GrantText,
  notAdminReason,
  ownerKey,
  type Profile,
  type Protocol,
  type Visitor,
} from './caller.js';
export { DomainError, type ErrorCode, messageOf } from './errors.js';
export { createLogger, InternalError, type Logger, toDomainError } from './logger.js';
export { clientWentAway, HELD_BACK_BYTES, holdBack, type Pacing, stalled, writePaced } from './output.js';
export { type Page, type PageRequest, toPage } from './page.js';
export { peek, prepend } from './peek.js';
export { repeat } from './repeat.js';
export { connectionDropper } from './sockets.js';
export { LOGGER, SETTINGS } from './tokens.js';
export { Turnstile, type TurnstileLimits } from './turnstile.js';
export { eachUntilAborted, NEVER, onAbort, untilAborted } from './until-aborted.js';
export { validated } from './validated.js';
