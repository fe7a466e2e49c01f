import type { Batch } from '#engine/columnar';
import type { CachedResult } from './cached-result.js';

export type RecordingOutcome = 'complete' | 'too large' | 'failed';

/**
 * Copies a result into `copy` as fast as DuckDB makes it, while its own reader follows at any pace: others may
 * be waiting for it, and must not wait for a slow client. Once `hasRoom` returns false, the reader sets the pace again.
 */
export class Recording {
  readonly outcome: Promise<RecordingOutcome>;
  private readonly batchAt: (index: number) => Batch;
  private hasStopped: boolean = false;
  private failure: { readonly error: unknown } | undefined;
  private wakeReader: (() => void) | undefined;

  constructor(
    private readonly source: AsyncGenerator<Batch>,
    private readonly copy: CachedResult,
    private readonly hasRoom: () => boolean,
  ) {
    this.batchAt = copy.batchReader();
    this.outcome = this.record().finally(() => {
      this.hasStopped = true;
      this.wakeReader?.();
    });
  }

  async *batches(): AsyncGenerator<Batch> {
    const { layouts } = this.copy;

    for (let at = 0; at < layouts.length || !this.hasStopped;) {
      if (at < layouts.length) yield this.batchAt(at++);
      else await new Promise<void>((wake) => (this.wakeReader = wake));
    }
    if (this.failure) throw this.failure.error;
    yield* this.source;
  }

  private async record(): Promise<RecordingOutcome> {
    try {
      for (let next; !(next = await this.source.next()).done;) {
        this.copy.add(next.value);
        this.wakeReader?.();
        if (!this.hasRoom()) return 'too large';
      }
      return 'complete';
    } catch (error) {
      this.failure = { error };
      return 'failed';
    }
  }
}
