/** Counts the requests for a check, so that only a check that began after a request answers it. */
export class Demand {
  /** When the oldest open request was made. */
  since: number = 0;
  private asked: number = 0;
  private answered: number = 0;
  private waiting: { readonly upTo: number; readonly wake: () => void }[] = [];

  get isOpen(): boolean {
    return this.answered < this.asked;
  }

  ask(): void {
    if (!this.isOpen) this.since = performance.now();
    this.asked++;
  }

  /** Returns the function that answers all that has been asked by now. */
  take(): () => void {
    const taken = this.asked;
    return () => {
      this.answered = Math.max(this.answered, taken);
      for (const { upTo, wake } of this.waiting) if (upTo <= taken) wake();
      this.waiting = this.waiting.filter(({ upTo }) => upTo > taken);
    };
  }

  /** Later requests do not make it wait longer. */
  async untilAnswered(): Promise<void> {
    if (this.isOpen) await new Promise<void>((wake) => this.waiting.push({ upTo: this.asked, wake }));
  }
}
