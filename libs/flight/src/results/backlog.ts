import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import { DomainError, SETTINGS } from '#common';
import { DataFolder, describeSystemError, type Settings } from '#config';
import type { Frame } from '../wire/frame.js';

/** Most results are this small, and never touch the disk. */
const MEMORY_BYTES_MAX = 256 * 1024;

/** The room that all backlogs share. */
@Injectable()
export class BacklogSpace {
  private used: number = 0;

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {}

  take(bytes: number): void {
    const { maxHeldSize } = this.settings;
    if (this.used + bytes > maxHeldSize) {
      throw new DomainError(
        'too_large',
        `Unread results pass ${maxHeldSize} bytes (--max-held-size). Read or close a result before the next statement.`,
      );
    }
    this.used += bytes;
  }

  giveBack(bytes: number): void {
    this.used -= bytes;
  }

  /** The file has no name, so it goes with its handle, even after a crash. */
  async openFile(): Promise<FileHandle> {
    const path = join(new DataFolder(this.settings.dataDir).spillRoot, randomUUID());
    const file = await open(path, 'wx+', 0o600);
    await rm(path);
    return file;
  }
}

/** Frames that wait for their reader, in order. One task may add while another takes. */
export class Backlog {
  private readonly frames: (Buffer | { readonly position: number; readonly length: number })[] = [];
  private memoryBytes: number = 0;
  private fileBytes: number = 0;
  private file: Promise<FileHandle> | undefined;
  private isClosed: boolean = false;

  constructor(private readonly space: BacklogSpace) {}

  get isEmpty(): boolean {
    return this.frames.length === 0;
  }

  fitsInMemory({ byteLength }: Frame): boolean {
    return this.memoryBytes + byteLength <= MEMORY_BYTES_MAX;
  }

  async add(frame: Frame): Promise<void> {
    if (this.isClosed) return;
    const bytes = Buffer.allocUnsafe(frame.byteLength);
    frame.copy(bytes, 0);
    if (this.fitsInMemory(frame)) {
      this.space.take(bytes.length);
      this.memoryBytes += bytes.length;
      return void this.frames.push(bytes);
    }
    const position = this.fileBytes;
    this.space.take(bytes.length);
    this.fileBytes += bytes.length;
    try {
      await (await (this.file ??= this.space.openFile())).writeFile(bytes);
    } catch (cause) {
      throw new DomainError(
        'out_of_memory',
        `An unread result cannot be kept in the data folder: ${describeSystemError(cause)}.`,
        { cause },
      );
    }
    this.frames.push({ position, length: bytes.length });
  }

  async take(): Promise<Buffer> {
    const next = this.frames.shift()!;
    if (Buffer.isBuffer(next)) return next;
    const { buffer, bytesRead } = await (
      await this.file!
    ).read(Buffer.allocUnsafe(next.length), 0, next.length, next.position);
    if (bytesRead < next.length) throw new Error('The file of an unread result is cut short.');
    return buffer;
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.frames.length = 0;
    this.space.giveBack(this.memoryBytes + this.fileBytes);
    // A failure to open it has been reported already.
    this.file?.then((file) => file.close()).catch(() => undefined);
  }
}
