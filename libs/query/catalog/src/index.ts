export { CatalogModule } from './catalog.module.js';
export { type CatalogRequest, CatalogService } from './catalog.service.js';
export {
  type CatalogFilter,
  type ColumnEntry,
  type KeyColumn,
  TABLE_TYPES,
  type TableEntry,
} from './entries.js';
