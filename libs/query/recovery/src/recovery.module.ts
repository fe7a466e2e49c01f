import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { ActiveStatements } from './active-statements.js';
import { DiskMonitor } from './disk-monitor.js';
import { Watchdog } from './watchdog.js';

@Module({
  imports: [AuditModule, EngineModule],
  providers: [ActiveStatements, DiskMonitor, Watchdog],
  exports: [ActiveStatements, DiskMonitor, Watchdog],
})
export class RecoveryModule {}
