import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Batch, type BatchLayout, packBatch, type SqlField, unpackBatch } from '#engine/columnar';
import type { Rights } from '#identity/rules';
import type { Dependencies } from './dependencies/dependency-finder.js';

/** About what an entry costs beside its batches: its objects and its place in the maps. */
const ENTRY_BYTES = 512;

/** A result in the form that every protocol encodes from, in memory or in a file. */
export class CachedResult {
  readonly layouts: BatchLayout[] = [];
  rowCount: number = 0;
  /** Bytes that can move to a file. */
  dataBytes: number = 0;
  /** Bytes that stay in memory. */
  ownBytes: number;
  /** Null if they are unknown, so that it cannot be served. Undefined until they have been looked for. */
  dependencies: Dependencies | null | undefined;
  /** Whole replies that were made from it, by the name of their encoding. They are dropped when it moves to disk. */
  encodings: Map<string, Buffer> | undefined;
  encodedBytes: number = 0;
  private parts: Uint8Array[] | undefined = [];
  private file: string | undefined;

  /** `startedAt` is the change log's time just before the query began. */
  constructor(
    readonly key: string,
    readonly sql: string,
    readonly fields: readonly SqlField[],
    readonly startedAt: number,
    readonly rights?: Rights,
  ) {
    this.ownBytes = ENTRY_BYTES + 2 * (key.length + sql.length + JSON.stringify(fields).length);
  }

  get isInMemory(): boolean {
    return this.parts !== undefined;
  }

  get bytes(): number {
    return this.dataBytes + this.ownBytes + this.encodedBytes;
  }

  add(batch: Batch): void {
    const { layout, bytes } = packBatch(batch);
    this.layouts.push(layout);
    this.parts!.push(bytes);
    this.rowCount += batch.rowCount;
    this.dataBytes += bytes.length;
    this.ownBytes += layout.ownBytes;
  }

  /** Call it while the result is in memory. The reader also sees batches that are added later, and survives a move to disk. */
  batchReader(): (index: number) => Batch {
    const { layouts, parts } = this;
    return (index) => unpackBatch(layouts[index]!, parts![index]!);
  }

  async moveTo(folder: string): Promise<void> {
    this.file = join(folder, `${randomUUID()}.cached`);
    await writeFile(this.file, this.parts!, { mode: 0o600 });
    this.parts = undefined;
  }

  /** A reader that has the file open can go on. */
  async removeFile(): Promise<void> {
    if (this.file !== undefined) await rm(this.file, { force: true });
  }

  /** Throws if the file is gone or cut short, while the query can still be run instead. */
  async openFile(): Promise<FileHandle> {
    const handle = await open(this.file!);
    if ((await handle.stat()).size === this.dataBytes) return handle;
    await handle.close();
    throw new Error('The file of a cached result is cut short.');
  }
}
