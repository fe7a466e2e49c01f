// The process that holds DuckDB and serves. Its parent starts it, and starts it again if it dies.
import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { UsageError } from '#platform/config';
import type { RunningServer } from '#server';
import { EXIT } from '../exit-codes.js';
import { banner } from '../output/banner.js';
import { printable } from '../output/printable.js';
import {
  HEARTBEAT_EVERY_MS,
  type Ports,
  type StartOptions,
  STOP_SIGNALS,
  stopDeadlineMs,
  type ToParent,
  type ToServer,
} from './messages.js';

/**
 * After an idle spell V8 leaves the heap only a few megabytes to grow, and counts the short-lived buffers of
 * a result against them. It then collects the whole heap a dozen times a second, at half the throughput.
 */
const HEAP_HEADROOM = '--heap-growing-percent=300';

const stop = new AbortController();

// Without its parent, nothing could stop or restart this process, and it would keep the next server out of the folder.
process.on('disconnect', endProcess);
if (!process.connected) endProcess();
for (const signal of STOP_SIGNALS) process.on(signal, requestStop);
process.on('message', (message: ToServer) =>
  message.kind === 'stop' ? requestStop() : void run(message.options),
);
setInterval(() => sendToParent({ kind: 'heartbeat' }), HEARTBEAT_EVERY_MS).unref();

async function run(options: StartOptions): Promise<void> {
  try {
    await serve(options);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    console.error(printable(error.message, 'keep lines'));
    process.exitCode = EXIT.usage;
  }
  process.channel?.unref();
}

async function serve({ settings, warnings, isRestart, showsBanner }: StartOptions): Promise<void> {
  setFlagsFromString(HEAP_HEADROOM);
  // Like Node's --disable-proto. A `__proto__` key, as in a VARIANT, is then ordinary data.
  Reflect.deleteProperty(Object.prototype, '__proto__');
  const { createLogger, reclaimMemory, startServer } = await import('#server');
  const logger = createLogger(settings.logLevel);
  for (const warning of warnings) logger.warn(warning);

  try {
    const server = await startServer(settings, logger, stop.signal, {
      isRestart,
      stopDeadlineMs: stopDeadlineMs(settings),
      onStartupSqlDone: () => sendToParent({ kind: 'startup-sql-done' }),
      endProcess,
    });
    sendToParent({ kind: 'ready', ports: portsOf(server) });
    logger.info({ http: server.httpUrl, resp: server.respAddress, flight: server.flightUrl }, 'Ready');
    if (showsBanner) {
      // Print the secret link only to a terminal: any other output may be a log. The banner then says how to get one.
      const link =
        process.stdout.isTTY && !settings.noAuth
          ? await server.newConsoleLink().catch((error: unknown) => {
              logger.warn({ err: error }, 'No link to the console was made');
              return undefined;
            })
          : undefined;
      // A closed pipe, as after `| head`, is no reason to stop serving.
      process.stdout.on('error', () => undefined).write(banner(server, settings, link));
    }
    const stopReclaiming = await reclaimMemory(logger);
    if (!stop.signal.aborted) await once(stop.signal, 'abort');
    logger.info('Stopping');
    await Promise.all([server.stop(), stopReclaiming()]);
  } catch (error) {
    if (error !== stop.signal.reason) throw error;
  }
  logger.info('Stopped');
}

function requestStop(): void {
  sendToParent({ kind: 'stopping' });
  stop.abort(new Error('Asked to stop.'));
}

/**
 * Kills this process. `process.exit` would wait for running queries, and DuckDB's write-ahead log keeps what was
 * committed.
 */
function endProcess(): void {
  process.kill(process.pid, 'SIGKILL');
}

function sendToParent(message: ToParent): void {
  // Sending fails only if the parent has gone, and the `disconnect` event handles that.
  process.send!(message, undefined, undefined, () => undefined);
}

function portsOf({ httpUrl, respAddress, flightUrl }: RunningServer): Ports {
  const portOf = (address: string): number => Number(address.split(':').at(-1));
  return { httpPort: portOf(httpUrl), respPort: portOf(respAddress), flightPort: portOf(flightUrl) };
}
