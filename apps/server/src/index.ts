import type { Logger } from '#platform/common';

export { createLogger } from '#platform/common';
export type { RunningServer } from './application.js';
export type { Progress, Transfer } from './backup/transfer.js';
export { startServer } from './start-server.js';

/** On demand, so that a server can start its Postgres before it loads the code that these need. */
export function loadBackups(): Promise<typeof import('./backup/index.js')> {
  return import('./backup/index.js');
}

/** On demand, like the above. */
export function loadPreview(): Promise<typeof import('./preview.js')> {
  return import('./preview.js');
}

/** For the owner of the process, once the server has loaded the engine. */
export async function reclaimMemory(logger: Logger): Promise<() => Promise<void>> {
  return (await import('#engine/duckdb')).keepReclaiming(logger);
}
