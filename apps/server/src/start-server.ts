import { createRequire } from 'node:module';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from '#platform/common';
import type { Settings } from '#platform/config';
import type * as Application from './application.js';
import { takePremises } from './premises.js';
import type { Supervision } from './supervision.js';

/** Resolves when the start-up SQL has run, and the required sources have had their first try. `signal` cuts a long start short. */
export async function startServer(
  settings: Settings,
  logger: Logger,
  signal: AbortSignal = new AbortController().signal,
  supervision?: Supervision,
): Promise<Application.RunningServer> {
  const premises = await takePremises(settings, logger, 'serve');
  try {
    const { startApplication } = await loadApplication();
    const server = await startApplication(
      { settings, logger, signal, supervision, lock: premises.lock! },
      await premises.metadataUrl,
    );
    let stopping: Promise<void> | undefined;
    return { ...server, stop: () => (stopping ??= server.stop().finally(() => premises.leave())) };
  } catch (error) {
    await premises.leave();
    throw error;
  }
}

/** Loading is most of a start, so Postgres starts meanwhile. Once built, `require` does it a fifth faster than `import`. */
async function loadApplication(): Promise<typeof Application> {
  await nextTurn();
  const canRequire = process.features.require_module && import.meta.url.endsWith('.js');
  return canRequire
    ? (createRequire(import.meta.url)('./application.js') as typeof Application)
    : import('./application.js');
}
