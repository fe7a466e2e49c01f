/**
 * Calls to a back end, one by one, so that a burst of them cannot take the worker's connections or time out in the pool.
 * A failure is also that of all who wait: in an outage, each would take the whole timeout in turn.
 */
export class Line {
  private last: Promise<unknown> = Promise.resolve();

  join<T>(call: () => Promise<T>): Promise<T> {
    const outcome = this.last.then(call);
    this.last = outcome;
    const startAnew = (): void => {
      if (this.last === outcome) this.last = Promise.resolve();
    };
    outcome.then(startAnew, startAnew);
    return outcome;
  }
}
