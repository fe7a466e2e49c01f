import { createRequire } from 'node:module';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from '#platform/common';
import type { Settings } from '#platform/config';
import type * as Application from './application.js';
import { acquireLocalResources } from './local-resources.js';
import type { RunningServer } from './server.js';
import type { Supervision } from './supervision.js';

/** Resolves when the start-up SQL has run, and the required sources have had their first load attempt. `signal` aborts the start. */
export async function startServer(
  settings: Settings,
  logger: Logger,
  signal: AbortSignal = new AbortController().signal,
  supervision?: Supervision,
): Promise<RunningServer> {
  const resources = await acquireLocalResources(settings, logger, 'serve');
  try {
    const { startApplication } = await loadApplication();
    const server = await startApplication(
      { settings, logger, signal, supervision, lock: resources.lock! },
      await resources.metadataUrl,
    );
    let stopping: Promise<void> | undefined;
    return { ...server, stop: () => (stopping ??= server.stop().finally(() => resources.release())) };
  } catch (error) {
    await resources.release();
    throw error;
  }
}

/**
 * Loading the code takes most of a start, so it is deferred until Postgres has begun starting. `require` loads it a
 * fifth faster than `import`, but works only on built files.
 */
async function loadApplication(): Promise<typeof Application> {
  await nextTurn();
  const canRequire = process.features.require_module && import.meta.url.endsWith('.js');
  return canRequire
    ? (createRequire(import.meta.url)('./application.js') as typeof Application)
    : import('./application.js');
}
