import { DomainError, newTag, type RequestTag } from '#platform/common';
import type { Outbox } from './outbox.js';
import type { Request } from './request.js';

const ERROR_LENGTH_MAX = 65_536;

/** One request, and the way to answer it. */
export class Exchange {
  readonly tag: RequestTag = newTag();
  isAnswered: boolean = false;
  private readonly cancellation: AbortController = new AbortController();

  constructor(
    public request: Request,
    private readonly outbox: Outbox,
  ) {}

  get signal(): AbortSignal {
    return this.cancellation.signal;
  }

  cancel(): void {
    // SQLRooms' own words.
    this.cancellation.abort(new DomainError('cancelled', 'Query was cancelled'));
  }

  /** For a refused request that waits for its turn to be told so. */
  forgetContent(): void {
    this.request = { ...this.request, fields: {}, text: '', body: undefined };
  }

  /** The id is echoed whenever one was sent: the connector would wait forever for an error without it. */
  reply(type: string | undefined, fields: object = {}): void {
    this.isAnswered = true;
    this.outbox.note(
      JSON.stringify({ type, queryId: this.request.queryId, ...fields, warning: this.tag.warning }),
    );
  }

  /** SQLRooms gets `ok`, and Mosaic an empty object. */
  replyDone(): void {
    this.reply(this.request.queryId === undefined ? undefined : 'ok');
  }

  replyWith(message: readonly Uint8Array[], isBinary: boolean): Promise<void> {
    this.isAnswered = true;
    return this.outbox.result(message, isBinary);
  }

  fail({ message }: DomainError): void {
    this.reply('error', { error: message.slice(0, ERROR_LENGTH_MAX).toWellFormed(), requestId: this.tag.id });
  }
}

export function invalid(message: string): DomainError {
  return new DomainError('invalid_request', message);
}
