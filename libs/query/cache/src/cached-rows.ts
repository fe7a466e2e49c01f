import type { FileHandle } from 'node:fs/promises';
import { type Batch, type SqlField, unpackBatch } from '#engine/columnar';
import { type RowSource, SMALL_RESULT_BYTES } from '#engine/duckdb';
import type { CacheStore } from './cache-store.js';
import type { CachedResult } from './cached-result.js';

/** One request's reading of a cached result. It goes on working if the result is evicted meanwhile. */
export class CachedRows implements RowSource {
  readonly kind = 'rows';
  readonly isOfWrite: boolean = false;
  readonly fields: readonly SqlField[];
  readonly rowCount: number;
  private readonly batchAt: ((index: number) => Batch) | undefined;

  /** `file` is given if the result is on disk. */
  constructor(
    private readonly result: CachedResult,
    private readonly store: CacheStore,
    private readonly file?: FileHandle,
  ) {
    ({ fields: this.fields, rowCount: this.rowCount } = result);
    this.batchAt = file ? undefined : result.batchReader();
  }

  get isSmall(): boolean {
    return this.result.dataBytes <= SMALL_RESULT_BYTES;
  }

  /** The whole reply in that encoding, if an earlier request has made it. */
  encodedAs(encoding: string): Buffer | undefined {
    return this.result.encodings?.get(encoding);
  }

  remember(encoding: string, bytes: Buffer): void {
    this.store.addEncoding(this.result, encoding, bytes);
  }

  readIfSmall(): readonly Batch[] | undefined {
    const { batchAt } = this;
    return batchAt && this.isSmall ? this.result.layouts.map((_, at) => batchAt(at)) : undefined;
  }

  async *batches(): AsyncGenerator<Batch> {
    for (const [at, layout] of this.result.layouts.entries()) {
      if (this.batchAt) {
        yield this.batchAt(at);
        continue;
      }
      const bytes = new Uint8Array(layout.byteLength);
      if ((await this.file!.read(bytes)).bytesRead < bytes.length)
        throw new Error('A cached result could not be read.');
      yield unpackBatch(layout, bytes);
    }
  }

  drain(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> | undefined {
    return this.file?.close();
  }
}
