import type { ChangeLog, Subject } from '../changes/change-log.js';

/** `time` is the change log's, from before the reading began. */
export interface Dated<T> {
  readonly time: number;
  readonly value: Promise<T>;
}

/** Something read from DuckDB, and read again once what it rests on has changed, or if reading failed. */
export class Kept<T> {
  private last: (Dated<T> & { settled?: T }) | undefined;

  constructor(
    private readonly log: ChangeLog,
    readonly subjects: readonly Subject[],
    private readonly read: () => Promise<T>,
    private readonly isOld: (value: T) => boolean = () => false,
  ) {}

  get(): Promise<T> {
    return this.dated().value;
  }

  dated(): Dated<T> {
    return this.peek() ?? this.readAgain();
  }

  /** Never reads. */
  peek(): Dated<T> | undefined {
    const { last } = this;
    if (!last || !this.log.noneEndedSince(last.time, this.subjects)) return undefined;
    return last.settled !== undefined && this.isOld(last.settled) ? undefined : last;
  }

  private readAgain(): Dated<T> {
    const fresh: typeof this.last = (this.last = { time: this.log.now, value: this.read() });
    fresh.value.then(
      (value) => (fresh.settled = value),
      () => {
        if (this.last === fresh) this.last = undefined;
      },
    );
    return fresh;
  }
}
