export type { Connection } from './connection.js';
export { Engine } from './engine.js';
export { EngineModule } from './engine.module.js';
export type { SqlRequest } from './execution.js';
export { type Parameters, type Placeholder, requireParameterCount } from './parameters.js';
export type { Result, ResultKind } from './result.js';
export { type SqlValue, TypedValue } from './values.js';
