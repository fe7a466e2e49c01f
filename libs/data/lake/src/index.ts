export { hasCatalog, readCatalogBackup, writeCatalogBackup } from './catalog-backup.js';
export { builtInCatalog, hasBuiltInCatalog } from './destination.js';
export { Lake } from './lake.js';
export { LakeModule } from './lake.module.js';
export { noLake, Upkeep, type UpkeepReport } from './upkeep.js';
