import { Module } from '@nestjs/common';
import { AuditLog } from './audit-log.js';
import { AuditReader } from './audit-reader.js';
import { AuditRetention } from './retention.js';

@Module({ providers: [AuditLog, AuditReader, AuditRetention], exports: [AuditLog, AuditReader] })
export class AuditModule {}
