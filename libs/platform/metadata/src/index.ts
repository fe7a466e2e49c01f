export { hasContent, isBackup, readBackup, writeBackup } from './backup.js';
export { DumpReader, qualified, type RowCounts, unreadableBackup, writeDump } from './dump.js';
export { firstConnection } from './first-connection.js';
export { keyIdOf, Keyring } from './keyring.js';
export { type Db, Metadata, type Work } from './metadata.js';
export { MetadataModule } from './metadata.module.js';
export { TRANSIENT_TABLES, migrate, TABLES, takeLock } from './migrations/index.js';
export { AS_NUMBER } from './naming.js';
export { PgNotifications, SERVER_APPLICATION } from './pg-notifications.js';
