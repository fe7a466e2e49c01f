import { rightsReduced } from '#identity/rules';
import { DomainError, type RequestTag, stalled, untilAborted } from '#platform/common';
import type { Frame } from '../grpc/frame.js';
import type { GrpcCall } from '../grpc/grpc-call.js';
import type { SpillBuffer } from './spill-buffer.js';

/** Runs the statement, and puts its frames into `result`. */
export type Producer = (result: PendingResult) => Promise<void>;

/**
 * A result between its statement and the DoGet of its ticket. A small one waits in memory, and a large one streams at
 * its reader's pace. A DuckDB session runs one statement at a time, yet drivers keep several cursors open on one
 * connection. So when the client sends another statement, the rest of this result is read into a `SpillBuffer`.
 */
export class PendingResult {
  /** The headers of the DoGet's reply. The producer sets them before its first frame. */
  headers: Readonly<Record<string, string>> | undefined;
  private readonly cancellation: AbortController = new AbortController();
  private production: Promise<void> | undefined;
  private outcome: 'succeeded' | 'failed' | undefined;
  private isSpilling: boolean = false;
  private reader: GrpcCall | undefined;
  /** Whether the reader has sent all that there is, and waits for more. */
  private isReaderIdle: boolean = false;
  private isSent: boolean = false;
  private sending: Promise<void> | undefined;
  /** The producer and the reader, while they wait for each other. */
  private readonly waiters: (() => void)[] = [];

  /** A result may be read long after its query has ended, so it checks `hasKeptRights` before each frame. */
  constructor(
    readonly tag: RequestTag,
    private readonly produce: Producer,
    private readonly buffer: SpillBuffer,
    private readonly stallTimeout: number,
    private readonly hasKeptRights: () => boolean,
  ) {}

  get signal(): AbortSignal {
    return this.cancellation.signal;
  }

  /** Resolves when the statement has ended. The first call starts it. */
  start(): Promise<void> {
    if (this.production) return this.production;
    const production = this.produce(this);
    const timer = setTimeout(() => this.reader ?? this.close(stalled(this.stallTimeout)), this.stallTimeout);
    const onEnd = (outcome: 'succeeded' | 'failed'): void => {
      clearTimeout(timer);
      this.outcome = outcome;
      this.notify();
    };
    production.then(
      () => onEnd('succeeded'),
      () => onEnd('failed'),
    );
    return (this.production = production);
  }

  /** Stops waiting for the reader, and spills the rest of the result, so that the session is free for another statement. */
  yieldSession(): void {
    if (!this.production) return;
    this.isSpilling = true;
    this.notify();
  }

  /** Frees the buffer. Unless the whole result has been sent, this cancels the statement and the DoGet. */
  close(reason?: unknown): void {
    if (!this.isSent)
      this.cancellation.abort(reason ?? new DomainError('cancelled', 'The query was cancelled.'));
    this.buffer.close();
  }

  /** For the producer, with the `signal` of its query. When this resolves, the frame's memory may be reused. */
  async put(frame: Frame, signal: AbortSignal): Promise<void> {
    while (!this.isReaderIdle && !this.isSpilling && (this.reader || !this.buffer.fitsInMemory(frame)))
      await this.nextChange(signal);
    if (!this.isReaderIdle) return this.buffer.add(frame);
    this.isReaderIdle = false;
    this.sending = this.send(frame);
    // `sendTo` awaits it and reports a failure, unless it has thrown already.
    this.sending.catch(() => undefined);
    this.notify();
  }

  /** Throws if the statement fails, after sending the frames that came before the failure. */
  async sendTo(call: GrpcCall): Promise<void> {
    if (this.reader) throw new DomainError('invalid_request', 'The ticket is being read already.');
    this.reader = call;
    call.tag = this.tag;
    call.onEnd((abortReason) => abortReason && this.close(abortReason));
    const production = this.start();
    const whole = this.outcome === 'succeeded' ? this.buffer.takeAllFromMemory() : undefined;
    if (whole) {
      this.prepareReply();
      call.sendLast(whole);
    } else {
      await this.stream();
      await production;
    }
    this.isSent = true;
  }

  private async stream(): Promise<void> {
    for (;;) {
      if (this.sending) {
        await untilAborted(this.sending, this.signal);
        this.sending = undefined;
      } else if (!this.buffer.isEmpty) {
        this.sending = this.send(await untilAborted(this.buffer.take(), this.signal));
      } else if (this.outcome) {
        // Closing empties the buffer, which must not look like the end of the result.
        return this.signal.throwIfAborted();
      } else {
        this.isReaderIdle = true;
        this.notify();
        await this.nextChange(this.signal);
      }
    }
  }

  private async send(frame: Frame): Promise<void> {
    this.prepareReply();
    await this.reader!.send(frame);
  }

  /** Throws if the result may no longer be sent. */
  private prepareReply(): void {
    if (!this.hasKeptRights()) this.close(rightsReduced());
    this.signal.throwIfAborted();
    this.reader!.setHeaders(this.headers);
  }

  private nextChange(signal: AbortSignal): Promise<void> {
    return untilAborted(new Promise((resolve) => this.waiters.push(resolve)), signal);
  }

  private notify(): void {
    while (this.waiters.length > 0) this.waiters.shift()!();
  }
}
