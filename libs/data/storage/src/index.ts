export { BackgroundConnections } from './background-connections.js';
export { STORAGE_ENTITIES } from './credentials/credential.entity.js';
export { CredentialsService, type CredentialView } from './credentials/credentials.service.js';
export { METHODS as CREDENTIAL_METHODS } from './credentials/fields.js';
export { LAKE_FORMATS, type LakeFormat, type LakeTable } from './lakes/lake-table.js';
export type { StoredFile } from './listing/stored-file.js';
export { Storage } from './storage.js';
export { StorageModule } from './storage.module.js';
export { checkUrl, isUrl, STORES } from './urls.js';
