import { setMaxListeners } from 'node:events';
import { Injectable } from '@nestjs/common';
import { Engine, type SystemConnection } from '#engine/duckdb';
import { DomainError, onAbort, untilAborted } from '#platform/common';

/**
 * Each abandoned call occupies one of the few spare threads. Past this limit, a caller waits for its call to
 * end.
 */
const ABANDONED_MAX = 4;

/**
 * Runs work that talks to an object store on a connection of its own. DuckDB ignores interrupts while it
 * waits for a store, so on a timeout or abort the caller returns and the work is left to finish in the
 * background.
 */
@Injectable()
export class BackgroundConnections {
  private readonly stopping: AbortController = new AbortController();
  private readonly running: Set<Promise<unknown>> = new Set();
  private readonly abandoned: Set<Promise<unknown>> = new Set();

  constructor(private readonly engine: Engine) {
    setMaxListeners(0, this.stopping.signal);
  }

  async run<T>(
    waitMs: number,
    signal: AbortSignal,
    work: (connection: SystemConnection) => Promise<T>,
  ): Promise<T> {
    this.stopping.signal.throwIfAborted();
    signal.throwIfAborted();
    const ending = new AbortController();
    const timer = setTimeout(
      () => ending.abort(new DomainError('timed_out', `There was no answer within ${waitMs / 1000} s.`)),
      waitMs,
    );
    const stopListening = [signal, this.stopping.signal].map((cause) =>
      onAbort(cause, () => ending.abort(cause.reason)),
    );
    const outcome = this.engine.withSystemConnection(ending.signal, work);
    const ended: Promise<unknown> = outcome
      .catch(() => undefined)
      .finally(() => [this.running, this.abandoned].forEach((set) => set.delete(ended)));
    this.running.add(ended);
    try {
      return await untilAborted(outcome, ending.signal);
    } catch (error) {
      if (!ending.signal.aborted || this.abandoned.size >= ABANDONED_MAX) await ended;
      else if (this.running.has(ended)) this.abandoned.add(ended);
      throw error;
    } finally {
      clearTimeout(timer);
      for (const stop of stopListening) stop();
    }
  }

  async stop(): Promise<void> {
    this.stopping.abort(new DomainError('unavailable', 'The server is stopping.'));
    await Promise.all(this.running);
  }
}
