import { Module } from '@nestjs/common';
import { AuditLog } from './audit-log.js';
import { AuditReader } from './audit-reader.js';
import { Retention } from './retention.js';

@Module({ providers: [AuditLog, AuditReader, Retention], exports: [AuditLog, AuditReader] })
export class AuditModule {}
