import { DomainError } from './errors.js';

export interface SemaphoreLimits {
  readonly capacity: number;
  readonly queueMax: number;
  readonly queueTimeout: number;
}

/** A counting semaphore with a first-in, first-out queue, whose length and waiting time are limited. */
export class Semaphore {
  private held: number = 0;
  private readonly queue: Set<() => void> = new Set();
  private readonly priorityQueue: Set<() => void> = new Set();

  constructor(private readonly limits: SemaphoreLimits) {}

  /** Holds a permit while `work` runs. */
  async run<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    await this.acquire(signal);
    try {
      return await work();
    } finally {
      this.release();
    }
  }

  /** Takes a permit if one is free now. */
  tryAcquire(): boolean {
    if (this.held >= this.limits.capacity) return false;
    this.held++;
    return true;
  }

  /** A caller with priority goes to the front of the queue, and its limits do not apply to them. */
  async acquire(signal: AbortSignal, hasPriority: boolean = false): Promise<void> {
    signal.throwIfAborted();
    if (!this.tryAcquire()) await this.wait(signal, hasPriority);
  }

  /** Call it once for each permit. */
  release(): void {
    // The permit goes straight to the first waiter, so that a newcomer cannot take it.
    const [wakeFirst] = this.priorityQueue.size > 0 ? this.priorityQueue : this.queue;
    if (wakeFirst && this.held <= this.limits.capacity) wakeFirst();
    else this.held--;
  }

  private wait(signal: AbortSignal, hasPriority: boolean): Promise<void> {
    const { queueMax, queueTimeout } = this.limits;
    const queue = hasPriority ? this.priorityQueue : this.queue;
    if (!hasPriority && queue.size >= queueMax) {
      throw new DomainError(
        'overloaded',
        `The server is busy, and its queue of ${queueMax} queries is full (--max-queued-queries).`,
      );
    }
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        queue.delete(settle);
        clearTimeout(timer);
        signal.removeEventListener('abort', onAbort);
        if (error) reject(error);
        else resolve();
      };
      const onAbort = (): void => settle(signal.reason as Error);
      const onTimeout = (): void =>
        settle(
          new DomainError(
            'overloaded',
            `The query waited ${queueTimeout / 1000} s for its turn (--queue-timeout).`,
          ),
        );
      const timer = hasPriority ? undefined : setTimeout(onTimeout, queueTimeout);
      signal.addEventListener('abort', onAbort);
      queue.add(settle);
    });
  }
}
