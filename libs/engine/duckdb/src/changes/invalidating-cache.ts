import type { ChangeLog, Subject } from './change-log.js';

export interface CacheEntry<T> {
  /** The change log's time just before the read began. */
  readonly time: number;
  readonly promise: Promise<T>;
  /** Set once the read has succeeded. */
  value?: T;
}

/** Caches one value that is read from DuckDB. It is read again after a change to one of `subjects`, or a failed read. */
export class InvalidatingCache<T> {
  private latest: CacheEntry<T> | undefined;

  constructor(
    private readonly log: ChangeLog,
    readonly subjects: readonly Subject[],
    private readonly read: () => Promise<T>,
    private readonly isExpired: (value: T) => boolean = () => false,
  ) {}

  get(): Promise<T> {
    return this.entry().promise;
  }

  entry(): CacheEntry<T> {
    return this.peek() ?? this.reload();
  }

  /** The entry if it is still valid. It never starts a read. */
  peek(): CacheEntry<T> | undefined {
    const { latest } = this;
    if (!latest || !this.log.noChangeEndedSince(latest.time, this.subjects)) return undefined;
    return latest.value !== undefined && this.isExpired(latest.value) ? undefined : latest;
  }

  private reload(): CacheEntry<T> {
    const entry: CacheEntry<T> = (this.latest = { time: this.log.now, promise: this.read() });
    entry.promise.then(
      (value) => (entry.value = value),
      () => {
        if (this.latest === entry) this.latest = undefined;
      },
    );
    return entry;
  }
}
