export { ActiveStatements, type ActiveStatement } from './active-statements.js';
export { DiskMonitor } from './disk-monitor.js';
export { RecoveryModule } from './recovery.module.js';
export { restarting, Watchdog } from './watchdog.js';
