/** Tracks requests for a check, so that a request is fulfilled only by a check that began after it. */
export class CheckRequests {
  /** When the oldest pending request was made. */
  since: number = 0;
  private requested: number = 0;
  private fulfilled: number = 0;
  private waiting: { readonly upTo: number; readonly wake: () => void }[] = [];

  get isPending(): boolean {
    return this.fulfilled < this.requested;
  }

  add(): void {
    if (!this.isPending) this.since = performance.now();
    this.requested++;
  }

  /** Returns a function that fulfils all requests made so far. */
  take(): () => void {
    const taken = this.requested;
    return () => {
      this.fulfilled = Math.max(this.fulfilled, taken);
      for (const { upTo, wake } of this.waiting) if (upTo <= taken) wake();
      this.waiting = this.waiting.filter(({ upTo }) => upTo > taken);
    };
  }

  /** Waits for the requests made so far, but not for later ones. */
  async untilFulfilled(): Promise<void> {
    if (this.isPending) await new Promise<void>((wake) => this.waiting.push({ upTo: this.requested, wake }));
  }
}
