import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import { DomainError, SETTINGS } from '#platform/common';
import { DataFolder, describeSystemError, type Settings } from '#platform/config';
import { type Frame, toBuffer } from '../grpc/frame.js';

/** Most results are this small, and never touch the disk. Larger ones go there in pieces of this size. */
const MEMORY_BYTES_MAX = 512 * 1024;

/** The space that all spill buffers share: `--max-held-size`, and a folder for their files. */
@Injectable()
export class SpillSpace {
  private used: number = 0;

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {}

  reserve(bytes: number): void {
    const { maxHeldSize } = this.settings;
    if (this.used + bytes > maxHeldSize) {
      throw new DomainError(
        'too_large',
        `Unread results pass ${maxHeldSize} bytes (--max-held-size). Read or close a result before the next statement.`,
      );
    }
    this.used += bytes;
  }

  release(bytes: number): void {
    this.used -= bytes;
  }

  /** The file is unlinked at once, so it disappears when its handle closes, even after a crash. */
  async openFile(): Promise<FileHandle> {
    const path = join(new DataFolder(this.settings.dataDir).spillRoot, randomUUID());
    const file = await open(path, 'wx+', 0o600);
    await rm(path);
    return file;
  }
}

/** A run of consecutive frames in the file. */
interface Segment {
  readonly position: number;
  readonly lengths: readonly number[];
  readonly written: Promise<void>;
}

/** A queue of unread frames that overflows into a temporary file. One task may add while another takes. */
export class SpillBuffer {
  /** The queue has three parts, in reading order: read back from the file, in the file, and not yet written to it. */
  private loaded: Buffer[] = [];
  private readonly stored: Segment[] = [];
  private fresh: Buffer[] = [];
  private freshBytes: number = 0;
  private reservedBytes: number = 0;
  private fileBytes: number = 0;
  private file: Promise<FileHandle> | undefined;
  private isClosed: boolean = false;

  constructor(private readonly space: SpillSpace) {}

  get isEmpty(): boolean {
    return this.loaded.length + this.stored.length + this.fresh.length === 0;
  }

  fitsInMemory({ byteLength }: Frame): boolean {
    return this.freshBytes + byteLength <= MEMORY_BYTES_MAX;
  }

  /** The frame is queued at once. Await the write to the file before adding another. */
  async add(frame: Frame): Promise<void> {
    if (this.isClosed) return;
    this.space.reserve(frame.byteLength);
    this.reservedBytes += frame.byteLength;
    const bytes = toBuffer(frame);
    this.fresh.push(bytes);
    this.freshBytes += bytes.length;
    if (this.freshBytes <= MEMORY_BYTES_MAX) return;

    const written = this.append(Buffer.concat(this.fresh));
    this.stored.push({ position: this.fileBytes, lengths: this.fresh.map(({ length }) => length), written });
    this.fileBytes += this.freshBytes;
    [this.fresh, this.freshBytes] = [[], 0];
    await written;
  }

  async take(): Promise<Buffer> {
    if (this.loaded.length === 0) {
      const stored = this.stored.shift();
      if (stored) this.loaded = await this.load(stored);
      else [this.loaded, this.fresh, this.freshBytes] = [this.fresh, [], 0];
    }
    return this.loaded.shift()!;
  }

  /** Takes all the frames as one, unless some are in the file. */
  takeAllFromMemory(): Buffer | undefined {
    if (this.loaded.length + this.stored.length > 0) return undefined;
    const frames = this.fresh.splice(0);
    this.freshBytes = 0;
    return frames.length === 1 ? frames[0] : Buffer.concat(frames);
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.loaded.length = this.stored.length = this.fresh.length = 0;
    this.space.release(this.reservedBytes);
    // A failure to open it has been reported already.
    this.file?.then((file) => file.close()).catch(() => undefined);
  }

  private async append(bytes: Buffer): Promise<void> {
    try {
      await (await (this.file ??= this.space.openFile())).writeFile(bytes);
    } catch (cause) {
      const reason = describeSystemError(cause);
      throw new DomainError(
        'out_of_memory',
        `An unread result cannot be kept in the data folder: ${reason}.`,
        { cause },
      );
    }
  }

  private async load({ position, lengths, written }: Segment): Promise<Buffer[]> {
    await written;
    const frames = lengths.map((length) => Buffer.allocUnsafe(length));
    const { bytesRead } = await (await this.file!).readv(frames, position);
    if (bytesRead < lengths.reduce((sum, length) => sum + length))
      throw new Error('The file of an unread result is cut short.');
    return frames;
  }
}
