import { DomainError } from './errors.js';

export interface TurnstileLimits {
  readonly capacity: number;
  readonly queueMax: number;
  readonly queueTimeout: number;
}

/** Lets a fixed number in at once. A bounded number more wait, in order, for a bounded time. */
export class Turnstile {
  private inside: number = 0;
  private readonly queue: Set<() => void> = new Set();
  private readonly returning: Set<() => void> = new Set();

  constructor(private readonly limits: TurnstileLimits) {}

  async pass<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const leave = await this.enter(signal);
    try {
      return await work();
    } finally {
      leave();
    }
  }

  /** Returns the function to call, once, on leaving. One who `isReturning` goes first, and is never refused. */
  async enter(signal: AbortSignal, isReturning: boolean = false): Promise<() => void> {
    signal.throwIfAborted();
    if (this.inside < this.limits.capacity) this.inside++;
    else await this.wait(signal, isReturning);
    return () => {
      // The place goes straight to the first in line, so that a newcomer cannot take it.
      const [admitNext] = this.returning.size > 0 ? this.returning : this.queue;
      if (admitNext && this.inside <= this.limits.capacity) admitNext();
      else this.inside--;
    };
  }

  private wait(signal: AbortSignal, isReturning: boolean): Promise<void> {
    const { queueMax, queueTimeout } = this.limits;
    const line = isReturning ? this.returning : this.queue;
    if (!isReturning && line.size >= queueMax) {
      throw new DomainError(
        'overloaded',
        `The server is busy, and its queue of ${queueMax} queries is full (--max-queued-queries).`,
      );
    }
    return new Promise((resolve, reject) => {
      const leave = (error?: Error): void => {
        line.delete(leave);
        clearTimeout(timer);
        signal.removeEventListener('abort', onAbort);
        if (error) reject(error);
        else resolve();
      };
      const onAbort = (): void => leave(signal.reason as Error);
      const timer = setTimeout(() => {
        leave(
          new DomainError(
            'overloaded',
            `The query waited ${queueTimeout / 1000} s for its turn (--queue-timeout).`,
          ),
        );
      }, queueTimeout);
      signal.addEventListener('abort', onAbort);
      if (isReturning) clearTimeout(timer);
      line.add(leave);
    });
  }
}
