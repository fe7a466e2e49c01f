import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { loadSettings, readVariableSources, serveHelp } from '#config';
import { EXIT } from '../exit-codes.js';
import { banner } from '../output/banner.js';

/** Ctrl-C under `npm start` arrives twice: from the terminal, and from npm. */
const ECHO_WINDOW_MS = 1000;

/**
 * After an idle spell V8 leaves the heap only a few megabytes to grow, and counts the short-lived buffers of
 * a result against them. It then collects the whole heap a dozen times a second, at half the throughput.
 */
const HEAP_HEADROOM = '--heap-growing-percent=300';

const HEALTH_CHECK_MS = 1000;

export const help: () => string = serveHelp;

export async function run(args: string[]): Promise<number> {
  const { settings, warnings } = loadSettings(args, readVariableSources());
  const stop = stopRequests();
  setFlagsFromString(HEAP_HEADROOM);
  // As --disable-proto does. A key of that name, as in a VARIANT, is then data like any other.
  Reflect.deleteProperty(Object.prototype, '__proto__');
  const { createLogger, reclaimMemory, startServer } = await import('#server');
  const logger = createLogger(settings.logLevel);
  for (const warning of warnings) logger.warn(warning);

  try {
    const server = await startServer(settings, logger, stop);
    logger.info({ http: server.httpUrl, resp: server.respAddress, flight: server.flightUrl }, 'Ready');
    // Anything but a terminal may be a log. Without a link, the banner says how to get one.
    const link =
      process.stdout.isTTY && !settings.noAuth
        ? await server.newConsoleLink().catch((error: unknown) => {
            logger.warn({ err: error }, 'No link to the console was made');
            return undefined;
          })
        : undefined;
    // A closed pipe, as after `| head`, is no reason to stop serving.
    process.stdout.on('error', () => undefined).write(banner(server, settings, link));
    const stopReclaiming = await reclaimMemory(logger);
    const isGivenUp = (): boolean => settings.exitWhenBroken && server.isBroken();
    while (!stop.aborted && !isGivenUp())
      await sleep(HEALTH_CHECK_MS, undefined, { signal: stop }).catch(() => undefined);
    logger.info('Stopping');
    await Promise.all([server.stop(), stopReclaiming()]);
    if (isGivenUp()) return EXIT.failure;
  } catch (error) {
    if (error !== stop.reason) throw error;
  } finally {
    if (process.connected) process.disconnect();
  }
  logger.info('Stopped');
  return EXIT.success;
}

/** Aborts at the first request to stop. A second Ctrl-C ends the process without waiting. */
function stopRequests(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  const request = (): void => {
    firstAt ??= performance.now();
    controller.abort(new Error('Asked to stop.'));
  };
  process.on('SIGTERM', request).on('SIGHUP', request).once('disconnect', request);
  process.on('SIGINT', () => {
    // `process.exit` would wait for the threads that run queries. DuckDB's log keeps what was committed.
    if (firstAt !== undefined && performance.now() - firstAt > ECHO_WINDOW_MS)
      process.kill(process.pid, 'SIGKILL');
    request();
  });
  return controller.signal;
}
