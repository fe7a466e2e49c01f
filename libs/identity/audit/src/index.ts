export { appendEvents, AuditLog } from './audit-log.js';
export { type AuditFilter, AuditReader, type AuditView } from './audit-reader.js';
export { AuditRow } from './audit-row.entity.js';
export { AuditModule } from './audit.module.js';
export type { Actor, AuditEvent } from './entry.js';
export type { ChainVerification } from './verify.js';
