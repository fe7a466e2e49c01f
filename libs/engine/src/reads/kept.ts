import type { ChangeLog, Subject } from '../changes/change-log.js';

/** Something read from DuckDB, and read again once what it rests on has changed, or if reading failed. */
export class Kept<T> {
  private last: { readonly time: number; readonly value: Promise<T> } | undefined;

  constructor(
    private readonly log: ChangeLog,
    private readonly subjects: readonly Subject[],
    private readonly read: () => Promise<T>,
  ) {}

  get(): Promise<T> {
    if (this.last && this.log.noneEndedSince(this.last.time, this.subjects)) return this.last.value;
    const fresh = (this.last = { time: this.log.now, value: this.read() });
    fresh.value.catch(() => {
      if (this.last === fresh) this.last = undefined;
    });
    return fresh.value;
  }
}
