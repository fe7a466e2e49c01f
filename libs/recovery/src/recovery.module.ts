import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { EngineModule } from '#engine';
import { ActiveStatements } from './active-statements.js';
import { DiskMonitor } from './disk-monitor.js';
import { Watchdog } from './watchdog.js';

@Module({
  imports: [AuditModule, EngineModule],
  providers: [ActiveStatements, DiskMonitor, Watchdog],
  exports: [ActiveStatements, DiskMonitor, Watchdog],
})
export class RecoveryModule {}
