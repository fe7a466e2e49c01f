import { setTimeout as sleep } from 'node:timers/promises';
import { DataFolder, type LoadedSettings } from '#platform/config';
import { type Failure, type Incident, logFieldsOf, readIncident, recordFailure } from '#platform/incidents';
import { EXIT } from '../exit-codes.js';
import { type StartOptions, STOP_SIGNALS } from './messages.js';
import { type Exit, ServerChild } from './server-child.js';

/** Ctrl-C under `npm start` arrives twice: from the terminal, and from npm. */
const ECHO_WINDOW_MS = 1000;

/** The wait doubles with each restart that does not become ready. */
const FIRST_RETRY_MS = 500;
const RETRY_MS_MAX = 30_000;
/** About ten minutes of retries. */
const FAILED_RESTARTS_MAX = 24;
/** A first start is retried only if it died while running a statement, which the quarantine then blocks. */
const FAILED_FIRST_STARTS_MAX = 4;

/**
 * The parent process of `perigee serve`. All users share one DuckDB, which can crash, hit a fatal error or ignore an
 * interrupt, and only a new process recovers from those. The supervisor holds nothing but the settings, which it
 * reads once.
 */
export class Supervisor {
  private options: StartOptions;
  private child: ServerChild | undefined;
  private readonly stopping: AbortController = new AbortController();
  private firstSignalAt: number | undefined;
  private isCutShort: boolean = false;
  /** Since the server was last ready. */
  private failedStarts: number = 0;

  constructor(loaded: LoadedSettings) {
    this.options = { ...loaded, isRestart: false, showsBanner: true };
  }

  /** Resolves to the exit code. */
  async run(): Promise<number> {
    for (const signal of STOP_SIGNALS) process.on(signal, () => this.onSignal(signal));
    while (!this.stopping.signal.aborted) {
      const child = (this.child = new ServerChild(this.options));
      const exit = await child.exited;
      this.prepareRestart(child);
      const exitCode = await this.decide(child, exit);
      if (exitCode !== undefined) return exitCode;
      const waitMs =
        this.failedStarts === 0 ? 0 : Math.min(FIRST_RETRY_MS * 2 ** (this.failedStarts - 1), RETRY_MS_MAX);
      await sleep(waitMs, undefined, { signal: this.stopping.signal }).catch(() => undefined);
    }
    return EXIT.success;
  }

  private onSignal(signal: NodeJS.Signals): void {
    const sinceFirstMs = performance.now() - (this.firstSignalAt ??= performance.now());
    this.stopping.abort();
    this.child?.stop();
    if (signal !== 'SIGINT' || sinceFirstMs <= ECHO_WINDOW_MS) return;
    this.isCutShort = true;
    this.child?.kill({ cause: 'stop_timeout', detail: 'A second Ctrl-C cut the stop short.' });
  }

  /** Reuses the ports of the last process, even those that the system chose, so that clients can reconnect. */
  private prepareRestart({ ports, hasRunStartupSql }: ServerChild): void {
    const { settings, isRestart, showsBanner } = this.options;
    this.failedStarts = ports ? 0 : this.failedStarts + 1;
    this.options = {
      settings: { ...settings, ...ports },
      warnings: [],
      isRestart: isRestart || hasRunStartupSql,
      showsBanner: showsBanner && !ports,
    };
  }

  /** The exit code, or undefined to start the server again. */
  private async decide(child: ServerChild, exit: Exit): Promise<number | undefined> {
    if (exit.code === EXIT.success) return EXIT.success;
    // `showsBanner` stays true until a server process has become ready.
    const hasBeenReady = !this.options.showsBanner;
    // The server process has already printed the usage error.
    if (exit.code === EXIT.usage && !hasBeenReady) return EXIT.usage;
    // The stop signal arrived before the process had installed its handlers.
    if (child.isStopping && STOP_SIGNALS.some((signal) => signal === exit.signal)) return EXIT.success;

    const incident = this.recordIncident(child, exit);
    if (this.isCutShort) return EXIT.cancelled;
    const mayRestart = hasBeenReady
      ? this.failedStarts < FAILED_RESTARTS_MAX
      : this.failedStarts < FAILED_FIRST_STARTS_MAX && incident.statements.length > 0;
    const isRestarting = mayRestart && !child.isStopping && !this.options.settings.exitWhenBroken;
    const { createLogger } = await import('#server');
    const message = isRestarting ? 'The server has failed, and is started again' : 'The server has failed';
    createLogger(this.options.settings.logLevel).fatal(logFieldsOf(incident), message);
    if (isRestarting) return undefined;
    // A server that killed itself at its stop deadline did stop as requested, and lost no data.
    return incident.failure?.cause === 'stop_timeout' && !child.killedFor ? EXIT.success : EXIT.failure;
  }

  /**
   * A server that kills itself records the cause first. For any other death, record it here for the next start to
   * report.
   */
  private recordIncident(child: ServerChild, exit: Exit): Incident {
    const failure = child.killedFor ?? failureOf(exit);
    const path = new DataFolder(this.options.settings.dataDir).activityFile;
    try {
      const found = readIncident(path);
      if (found && !found.failure) recordFailure(path, failure);
      return { failure: found?.failure ?? failure, statements: found?.statements ?? [] };
    } catch {
      // A disk error must not bring down the supervisor too.
      return { failure, statements: [] };
    }
  }
}

function failureOf({ code, signal }: Exit): Failure {
  if (signal === 'SIGKILL')
    return {
      cause: 'killed',
      detail: "The server got SIGKILL, from an operator or the kernel's out-of-memory killer.",
    };
  return {
    cause: 'crash',
    detail: `The server ${signal ? `died of ${signal}` : `exited with code ${code}`}.`,
  };
}
