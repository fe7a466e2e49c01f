import { type ArrowMessage, type SqlField, type UploadBatch, UploadReader } from '#engine/columnar';
import { HeapTrimmer } from './heap-trimmer.js';

/**
 * Receiving pauses when this much waits, and an INSERT starts only then or at the end: each has a fixed cost,
 * and in a lake it writes a file.
 */
const WAITING_BYTES = 32 * 2 ** 20;

/** One trimmer for all uploads, since many short ones fragment the heap as much as a long one does. */
const trimmer = new HeapTrimmer();

/** Receives an upload while its earlier batches are being inserted. */
export class BatchQueue {
  private readonly reader: UploadReader = new UploadReader();
  private readonly waiting: UploadBatch[] = [];
  private waitingBytes: number = 0;
  private hasEnded: boolean = false;
  private failure: { readonly error: unknown } | undefined;
  private wakeReceiver: (() => void) | undefined;
  private wakeTaker: (() => void) | undefined;

  constructor(messages: AsyncIterable<ArrowMessage>) {
    this.receive(messages).then(
      () => this.end(),
      (error: unknown) => this.fail(error),
    );
  }

  /** Known once `ready` has returned. */
  get fields(): readonly SqlField[] {
    return this.reader.fields;
  }

  /** Waits until enough has arrived for an INSERT. False when the upload is complete and all of it was taken. */
  async ready(): Promise<boolean> {
    while (!this.hasEnded && !this.isFull) await new Promise<void>((wake) => (this.wakeTaker = wake));
    if (this.failure) throw this.failure.error;
    return this.waiting.length > 0;
  }

  take(): UploadBatch | undefined {
    const batch = this.failure ? undefined : this.waiting.shift();
    this.waitingBytes -= batch?.heldBytes ?? 0;
    this.wakeReceiver?.();
    return batch;
  }

  /** Makes `ready` throw this error, unless there was an earlier one. */
  fail(error: unknown): void {
    this.failure ??= { error };
    this.end();
  }

  /** Stops receiving. It does not wait for a message that has been asked for, which may never come. */
  end(): void {
    this.hasEnded = true;
    this.wakeReceiver?.();
    this.wakeTaker?.();
  }

  private get isFull(): boolean {
    return this.waitingBytes >= WAITING_BYTES;
  }

  private async receive(messages: AsyncIterable<ArrowMessage>): Promise<void> {
    for await (const message of messages) {
      const batch = this.reader.read(message);
      if (batch) {
        this.waiting.push(batch);
        this.waitingBytes += batch.heldBytes;
      }
      await trimmer.count(message.body.length);
      while (!this.hasEnded && this.isFull) {
        this.wakeTaker?.();
        await new Promise<void>((wake) => (this.wakeReceiver = wake));
      }
      if (this.hasEnded) return;
    }
  }
}
