export { DataFolder, defaultDataDir, identityOf, type LastStart, type LocalServer } from './data-folder.js';
export { DiskReserve, FREE_BYTES_MIN, freeBytesAt } from './disk-reserve.js';
export { lookUpVariable, readVariableSources, type VariableSource } from './environment.js';
export { type FlagSpec, parseCommandLine } from './flags.js';
export { connectToLockHolder, type FolderLock, folderInUse, lockFolder } from './folder-lock.js';
export { type Kind, parseValue } from './kinds.js';
export type { LakeSetup } from './lake.js';
export { isListening, isWorldAccessible, newSocketFolder } from './socket-folder.js';
export * as kinds from './kinds.js';
export type { DataLocations } from './data-locations.js';
export {
  dataPlacesOf,
  isLoopback,
  type LoadedSettings,
  loadSettings,
  type Settings,
} from './load-settings.js';
export { envExample, helpLine, referencePage, serveHelp } from './reference.js';
export {
  decodeText,
  describeSystemError,
  readTextFile,
  requireText,
  systemErrorCode,
  TEXT_FILE_BYTES_MAX,
} from './text-files.js';
export { readCertificates, readIdentity, readTls, type Tls } from './tls.js';
export { didYouMean, UsageError } from './usage-error.js';
export { VERSION } from './version.js';
