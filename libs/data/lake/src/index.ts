export { hasCatalog, readCatalogBackup, writeCatalogBackup } from './catalog-backup.js';
export { builtInCatalog, hasBuiltInCatalog } from './catalog-database.js';
export { Lake } from './lake.js';
export { LakeModule } from './lake.module.js';
export { noLake, Upkeep, type UpkeepReport } from './upkeep.js';
