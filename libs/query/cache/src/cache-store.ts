import { Mutex } from 'async-mutex';
import type { Logger } from '#platform/common';
import type { CachedResult } from './cached-result.js';

export interface StoreLimits {
  readonly cacheSize: number;
  readonly cacheDiskSize: number;
  readonly cacheEntrySize: number;
}

/** Smaller results are dropped rather than given a file. */
const FILE_BYTES_MIN = 16 * 1024;
const ENCODING_OVERHEAD_BYTES = 256;
/** An encoding saves less time than a result does, so one may take only this share of the memory budget. */
const ENCODING_SHARE_MAX = 1 / 16;

/**
 * Keeps results within two budgets. The least recently used move from memory to disk, and are then dropped. A result on
 * disk still uses some of the memory budget, so the tiers cannot be two independent LRU caches.
 */
export class CacheStore {
  /** Least recently used first. An entry on its way to disk counts as there. */
  private readonly inMemory: Map<string, CachedResult> = new Map();
  private readonly onDisk: Map<string, CachedResult> = new Map();
  private memoryBytes: number = 0;
  private diskBytes: number = 0;
  private movingBytes: number = 0;
  private readonly fileLock: Mutex = new Mutex();

  constructor(
    private readonly limits: StoreLimits,
    private readonly folder: string,
    private readonly isWorthKeeping: (result: CachedResult) => Promise<boolean>,
    private readonly logger: Logger,
  ) {}

  get bytes(): { readonly memory: number; readonly disk: number } {
    return { memory: this.memoryBytes, disk: this.diskBytes };
  }

  get(key: string): CachedResult | undefined {
    for (const tier of [this.inMemory, this.onDisk]) {
      const result = tier.get(key);
      if (!result) continue;
      tier.delete(key);
      tier.set(key, result);
      return result;
    }
    return undefined;
  }

  put(result: CachedResult): void {
    this.remove(result.key);
    this.inMemory.set(result.key, result);
    this.memoryBytes += result.bytes;
    this.evict();
  }

  /** Keeps a copy of a reply that was made from `result`, if that is still in memory and has room for it. */
  addEncoding(result: CachedResult, encoding: string, bytes: Buffer): void {
    const size = bytes.length + ENCODING_OVERHEAD_BYTES;
    const { cacheSize, cacheEntrySize } = this.limits;
    if (size > cacheSize * ENCODING_SHARE_MAX || result.bytes + size > cacheEntrySize) return;
    if (this.inMemory.get(result.key) !== result) return;
    if ((result.encodings ??= new Map()).has(encoding)) return;
    // A slice of Node's pool would keep the whole pool alive.
    const copy = Buffer.allocUnsafeSlow(bytes.length);
    bytes.copy(copy);
    result.encodings.set(encoding, copy);
    result.encodedBytes += size;
    this.memoryBytes += size;
    this.evict();
  }

  private evict(): void {
    if (this.memoryBytes <= this.limits.cacheSize) return;
    for (const [oldKey, old] of this.inMemory) {
      if (this.memoryBytes <= this.limits.cacheSize) break;
      this.remove(oldKey);
      if (this.fitsOnDisk(old)) this.moveToDisk(oldKey, old);
    }
    // The layouts of results on disk stay in memory, and must leave room for new ones.
    for (const oldKey of this.onDisk.keys()) {
      if (this.memoryBytes <= this.limits.cacheSize) break;
      this.remove(oldKey);
    }
  }

  /** With `only`, leaves a newer result under that key alone. */
  remove(key: string, only?: CachedResult): void {
    const result = this.inMemory.get(key) ?? this.onDisk.get(key);
    if (!result || (only && result !== only)) return;
    if (this.inMemory.delete(key)) {
      this.memoryBytes -= result.bytes;
      [result.encodings, result.encodedBytes] = [undefined, 0];
    } else {
      this.onDisk.delete(key);
      this.memoryBytes -= result.ownBytes;
      this.diskBytes -= result.dataBytes;
      this.withFileLock(() => result.removeFile());
    }
  }

  /** Resolves when no file is being written or removed. */
  async settle(): Promise<void> {
    while (this.fileLock.isLocked()) await this.fileLock.waitForUnlock();
  }

  /** A disk slower than the queries must not let results pile up on their way to it. */
  private fitsOnDisk({ dataBytes, ownBytes }: CachedResult): boolean {
    const { cacheSize, cacheDiskSize } = this.limits;
    return (
      dataBytes >= Math.max(FILE_BYTES_MIN, 4 * ownBytes) &&
      dataBytes <= cacheDiskSize &&
      this.movingBytes <= dataBytes + cacheSize / 4
    );
  }

  private moveToDisk(key: string, result: CachedResult): void {
    this.memoryBytes += result.ownBytes;
    this.diskBytes += result.dataBytes;
    this.movingBytes += result.dataBytes;
    for (const oldKey of this.onDisk.keys())
      if (this.diskBytes > this.limits.cacheDiskSize) this.remove(oldKey);
    this.onDisk.set(key, result);
    this.withFileLock(async () => {
      try {
        if (this.onDisk.get(key) === result && (await this.isWorthKeeping(result)))
          await result.moveTo(this.folder);
      } finally {
        this.movingBytes -= result.dataBytes;
        if (result.isInMemory) this.remove(key, result);
      }
    });
  }

  /** One file at a time, so that room is made before it is used. */
  private withFileLock(work: () => Promise<void>): void {
    this.fileLock
      .runExclusive(work)
      .catch((error: unknown) => this.logger.warn({ err: error }, 'The cache cannot use its disk'));
  }
}
