import { Mutex } from 'async-mutex';

/**
 * Runs calls to a back end one at a time, so that a burst cannot take the worker's connections or time out in
 * the pool. When a call fails, those queued behind it fail with the same error. Otherwise each would wait for
 * the whole timeout in turn during an outage.
 */
export class SerialCalls {
  private readonly mutex: Mutex = new Mutex();
  private lastFailure: { readonly error: unknown } | undefined;

  run<T>(call: () => Promise<T>): Promise<T> {
    const failureWhenQueued = this.lastFailure;
    return this.mutex.runExclusive(async () => {
      if (this.lastFailure && this.lastFailure !== failureWhenQueued) throw this.lastFailure.error;
      try {
        return await call();
      } catch (error) {
        this.lastFailure = { error };
        throw error;
      }
    });
  }
}
