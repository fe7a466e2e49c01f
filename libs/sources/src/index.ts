export { type Declaration, readDeclarations } from './definitions/declared.js';
export { sourceFields, sourceName } from './definitions/definition.js';
export type { SourceChange } from './definitions/definition-store.js';
export { SourceRow } from './definitions/source-row.entity.js';
export { SourceKeeper, type SourceSummary } from './source-keeper.js';
export { SourcesModule } from './sources.module.js';
export { SourcesService, type SourceView } from './sources.service.js';
export { TRIGGERS } from './status.js';
