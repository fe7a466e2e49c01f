import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Batch, type BatchLayout, packBatch, type SqlField, unpackBatch } from '#engine/columnar';
import type { Rights } from '#identity/rules';

/** About what an entry costs beside its batches: its key, its query's text and its place in the maps. */
const ENTRY_BYTES = 512;

/** A result in the form that every protocol encodes from, in memory or in a file. */
export class CachedResult {
  readonly layouts: BatchLayout[] = [];
  rowCount: number = 0;
  /** Bytes that can move to a file. */
  dataBytes: number = 0;
  /** Bytes that stay in memory. */
  ownBytes: number;
  private parts: Uint8Array[] | undefined = [];
  private file: string | undefined;

  /** `startedAt` is the change log's time from before the query began. */
  constructor(
    readonly sql: string,
    readonly fields: readonly SqlField[],
    readonly startedAt: number,
    readonly rights?: Rights,
  ) {
    this.ownBytes = ENTRY_BYTES + 2 * (sql.length + JSON.stringify(fields).length);
  }

  get isInMemory(): boolean {
    return this.parts !== undefined;
  }

  get bytes(): number {
    return this.dataBytes + this.ownBytes;
  }

  add(batch: Batch): void {
    const { layout, bytes } = packBatch(batch);
    this.layouts.push(layout);
    this.parts!.push(bytes);
    this.rowCount += batch.rowCount;
    this.dataBytes += bytes.length;
    this.ownBytes += layout.ownBytes;
  }

  /** Ask while it is in memory. The reader then sees batches that are added later, and survives a move to disk. */
  batchReader(): (index: number) => Batch {
    const { layouts, parts } = this;
    return (index) => unpackBatch(layouts[index]!, parts![index]!);
  }

  async moveTo(folder: string): Promise<void> {
    this.file = join(folder, `${randomUUID()}.cached`);
    await writeFile(this.file, this.parts!, { mode: 0o600 });
    this.parts = undefined;
  }

  /** A reader that has opened it can go on. */
  async removeFile(): Promise<void> {
    if (this.file !== undefined) await rm(this.file, { force: true });
  }

  /** Throws if its file is gone or cut, while the query can still be run instead. Call `close` afterwards. */
  async open(): Promise<{ batches: () => AsyncGenerator<Batch>; close: () => Promise<void> }> {
    const { layouts, parts } = this;
    const handle = parts ? undefined : await open(this.file!);
    if (handle && (await handle.stat()).size !== this.dataBytes) {
      await handle.close();
      throw new Error('The file of a cached result is cut short.');
    }
    return { batches: () => readBatches(layouts, parts, handle), close: async () => handle?.close() };
  }
}

async function* readBatches(
  layouts: readonly BatchLayout[],
  parts: readonly Uint8Array[] | undefined,
  handle: FileHandle | undefined,
): AsyncGenerator<Batch> {
  for (const [at, layout] of layouts.entries()) {
    const bytes = parts?.[at] ?? new Uint8Array(layout.byteLength);
    if (handle && (await handle.read(bytes)).bytesRead < bytes.length)
      throw new Error('A cached result could not be read.');
    yield unpackBatch(layout, bytes);
  }
}
