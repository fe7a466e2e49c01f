import { statfs } from 'node:fs/promises';
import { type BeforeApplicationShutdown, Inject, Injectable } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { MetadataChangeService } from '#identity/auth';
import { type Caller, DomainError, SETTINGS } from '#platform/common';
import { describeSystemError, type Settings, systemErrorCode } from '#platform/config';
import { withDeadline } from '../deadline.js';
import { noFileAccess } from '../failures.js';
import { UploadStore } from './upload-store.js';
import { storedName } from './stored-name.js';

export interface UploadedFile {
  readonly uri: string;
  readonly name: string;
  readonly bytes: number;
}

export interface IncomingBytes {
  readonly declaredBytes: number | undefined;
  /** Throws if the body is incomplete. */
  read(signal: AbortSignal): AsyncIterable<Uint8Array>;
}

const CONCURRENT_UPLOADS_MAX = 64;
const HOURS_MAX = 24;

/**
 * Space to leave free, since the built-in Postgres and spill files may share the disk. A small disk keeps 5%.
 */
const RESERVE_BYTES = 2 ** 28;
const ROOM_CHECK_EVERY_BYTES = 2 ** 22;

/** Accepts files that administrators upload for sources to read. */
@Injectable()
export class FileUploads implements BeforeApplicationShutdown {
  private readonly running: Map<Promise<unknown>, AbortController> = new Map();

  constructor(
    private readonly uploads: UploadStore,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async accept(by: Caller, name: string, body: IncomingBytes): Promise<UploadedFile> {
    this.requireEnabled();
    this.requireSize(body.declaredBytes ?? 0);
    if (this.running.size >= CONCURRENT_UPLOADS_MAX)
      throw new DomainError(
        'overloaded',
        `${CONCURRENT_UPLOADS_MAX} files are on their way already. Try again shortly.`,
      );
    const stop = new AbortController();
    const timeoutMessage = `The upload took more than ${HOURS_MAX} hours.`;
    const storing = withDeadline(HOURS_MAX * 3_600_000, timeoutMessage, [by.ended, stop.signal], (signal) =>
      this.store(by, name, body, signal),
    );
    this.running.set(storing, stop);
    try {
      return await storing;
    } catch (error) {
      throw this.explain(error);
    } finally {
      this.running.delete(storing);
    }
  }

  async beforeApplicationShutdown(): Promise<void> {
    for (const stop of this.running.values())
      stop.abort(new DomainError('unavailable', 'The server is shutting down.'));
    await Promise.allSettled(this.running.keys());
  }

  private async store(
    by: Caller,
    name: string,
    body: IncomingBytes,
    signal: AbortSignal,
  ): Promise<UploadedFile> {
    let bytes = 0;
    const { id, path: uri } = await this.uploads.put(storedName(name), async (append) => {
      await this.requireRoom(body.declaredBytes ?? 0);
      let checkedAt = 0;
      for await (const part of body.read(signal)) {
        this.requireSize((bytes += part.length));
        await append(part);
        if (bytes - checkedAt < ROOM_CHECK_EVERY_BYTES) continue;
        checkedAt = bytes;
        await this.requireRoom(0);
      }
      if (bytes === 0)
        throw new DomainError('invalid_request', "The file is empty. Send its bytes as the request's body.");
    });
    try {
      await this.changes.run(by, (db) =>
        this.audit.record(db, { event: 'file.upload', by, target: uri, details: { bytes } }),
      );
    } catch (error) {
      await this.uploads.remove(id);
      throw error;
    }
    return { uri, name, bytes };
  }

  private requireEnabled(): void {
    if (this.settings.noExternalAccess) throw noFileAccess();
    if (this.settings.readonly)
      throw new DomainError(
        'forbidden',
        'With --readonly, no source can load a file, so the server takes none.',
      );
    if (!this.uploads.isUsable)
      throw new DomainError(
        'invalid_request',
        'This server shares its metadata (--metadata-url), and every replica loads every source. ' +
          'Give them all a shared folder as --files-dir, or put the file where they can read it and use its URI.',
      );
  }

  private requireSize(bytes: number): void {
    const { maxFileSize } = this.settings;
    if (bytes > maxFileSize)
      throw new DomainError('too_large', `The file is larger than ${maxFileSize} bytes (--max-file-size).`);
  }

  /** Some network drives report no size. There, a full disk shows up as a failed write. */
  private async requireRoom(bytes: number): Promise<void> {
    const disk = await statfs(this.uploads.root).catch(() => undefined);
    if (!disk) return;
    const reserve = Math.min(RESERVE_BYTES, (disk.blocks * disk.bsize) / 20);
    if (disk.blocks > 0 && disk.bavail * disk.bsize - reserve < bytes) throw this.noRoom();
  }

  private noRoom(): DomainError {
    return new DomainError(
      'out_of_memory',
      `The disk of ${this.uploads.root} has no room for the file. Free some, or give --files-dir on another disk.`,
    );
  }

  private explain(error: unknown): unknown {
    if (!(error instanceof Error && 'syscall' in error)) return error;
    // Node has no name for EDQUOT, Linux's error 122.
    if (/^(?:ENOSPC|EDQUOT)$|-122$/.test(systemErrorCode(error) ?? '')) return this.noRoom();
    const reason = describeSystemError(error);
    return new DomainError(
      'unavailable',
      `The file cannot be kept in ${this.uploads.root}: ${reason}. Check --files-dir.`,
    );
  }
}
