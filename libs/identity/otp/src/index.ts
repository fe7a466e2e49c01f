export { toBase32 } from './base32.js';
export {
  type Algorithm,
  ALGORITHMS,
  codeAt,
  counterAfter,
  type OtpKey,
  timeStep,
  OTP_DEFAULTS,
} from './codes.js';
export { OtpFormatError } from './errors.js';
export { importKey, type ImportOptions, RANGES } from './import-key.js';
export { toUri } from './uri.js';
