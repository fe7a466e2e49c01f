import type { Logger } from '#platform/common';

export { createLogger } from '#platform/common';
export type { RunningServer } from './server.js';
export type { Progress, TransferSummary } from './backup/transfer.js';
export { startServer } from './start-server.js';

/** Imported on demand, so that a server can start its Postgres before it loads the libs that backups need. */
export function loadBackups(): Promise<typeof import('./backup/index.js')> {
  return import('./backup/index.js');
}

/** Imported on demand, for the same reason. */
export function loadPreview(): Promise<typeof import('./preview.js')> {
  return import('./preview.js');
}

/** Starts freeing DuckDB's memory periodically, and returns a function that stops it. For a server with its own process. */
export async function reclaimMemory(logger: Logger): Promise<() => Promise<void>> {
  return (await import('#engine/duckdb')).keepReclaiming(logger);
}
