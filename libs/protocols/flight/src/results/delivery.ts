import { EventEmitter, once } from 'node:events';
import { rightsReduced } from '#identity/rules';
import { DomainError, type RequestTag, stalled, untilAborted } from '#platform/common';
import type { FlightCall } from '../wire/flight-call.js';
import type { Frame } from '../wire/frame.js';
import type { Backlog } from './backlog.js';

/** Runs the statement, and puts its frames into `delivery`. */
export type Producer = (delivery: Delivery) => Promise<void>;

/**
 * One result on its way from a query to the DoGet of its ticket, at the reader's pace. A DuckDB connection
 * does one thing at a time, yet drivers keep several cursors open on one. So when the client goes on to
 * another statement, the rest of this result is set aside in a backlog.
 */
export class Delivery {
  /** The producer sets them before its first frame. */
  headers: Readonly<Record<string, string>> = {};
  private readonly cancellation: AbortController = new AbortController();
  private readonly changes: EventEmitter = new EventEmitter();
  private production: Promise<void> | undefined;
  private isProduced: boolean = false;
  private isMakingWay: boolean = false;
  private reader: FlightCall | undefined;
  /** Whether the reader has taken all that there is, and waits for more. */
  private isReaderIdle: boolean = false;
  private sending: Promise<void> | undefined;

  /** A result may wait in the backlog long after its query, so it asks `hasKeptRights` before each frame. */
  constructor(
    readonly tag: RequestTag,
    private readonly produce: Producer,
    private readonly backlog: Backlog,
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
    const timer = setTimeout(() => this.reader ?? this.cancel(stalled(this.stallTimeout)), this.stallTimeout);
    const onEnd = (): void => {
      clearTimeout(timer);
      this.isProduced = true;
      this.changes.emit('change');
    };
    production.then(onEnd, onEnd);
    return (this.production = production);
  }

  makeWay(): void {
    if (!this.production) return;
    this.isMakingWay = true;
    this.changes.emit('change');
  }

  cancel(reason: unknown = new DomainError('cancelled', 'The query was cancelled.')): void {
    this.cancellation.abort(reason);
    this.backlog.close();
  }

  /** For the producer, whose query's `signal` this is. The frame's memory is free again afterwards. */
  async put(frame: Frame, signal: AbortSignal): Promise<void> {
    const canWait = (): boolean =>
      !this.isMakingWay && (this.reader !== undefined || !this.backlog.fitsInMemory(frame));
    while (!this.isReaderIdle && canWait()) await this.nextChange(signal);
    if (!this.isReaderIdle) return this.backlog.add(frame);
    this.isReaderIdle = false;
    this.sending = this.send(frame);
    // `sendTo` awaits it, unless it has given up.
    this.sending.catch(() => undefined);
    this.changes.emit('change');
  }

  /** Throws if the statement fails, after the frames that came before the failure. */
  async sendTo(call: FlightCall): Promise<void> {
    if (this.reader) throw new DomainError('invalid_request', 'The ticket is being read already.');
    this.reader = call;
    call.tag = this.tag;
    if (call.signal.aborted) this.cancel(call.signal.reason);
    call.signal.addEventListener('abort', () => this.cancel(call.signal.reason));
    const production = this.start();
    for (;;) {
      if (this.sending) {
        await untilAborted(this.sending, this.signal);
        this.sending = undefined;
      } else if (!this.backlog.isEmpty) {
        this.sending = this.send(await untilAborted(this.backlog.take(), this.signal));
      } else if (this.isProduced) {
        // Cancelling empties the backlog, which must not pass for the end of the result.
        this.signal.throwIfAborted();
        return production;
      } else {
        this.isReaderIdle = true;
        this.changes.emit('change');
        await this.nextChange(this.signal);
      }
    }
  }

  private send(frame: Frame): Promise<void> {
    if (!this.hasKeptRights()) this.cancel(rightsReduced());
    if (this.signal.aborted) return Promise.reject(this.signal.reason as Error);
    this.reader!.sendHeaders(this.headers);
    return this.reader!.send(frame);
  }

  private nextChange(signal: AbortSignal): Promise<unknown> {
    return untilAborted(once(this.changes, 'change'), signal);
  }
}
