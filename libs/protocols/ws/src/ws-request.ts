import { DomainError, newTag, type RequestTag } from '#platform/common';
import type { ClientMessage } from './client-message.js';
import type { MessageWriter } from './message-writer.js';

const ERROR_LENGTH_MAX = 65_536;

/** One message from a client, and the means to reply to it. */
export class WsRequest {
  readonly tag: RequestTag = newTag();
  isAnswered: boolean = false;
  /** Only a request with an id can be cancelled by itself. The others are cancelled when their session closes. */
  private readonly cancellation: AbortController | undefined;

  constructor(
    public message: ClientMessage,
    private readonly writer: MessageWriter,
  ) {
    this.cancellation = message.queryId === undefined ? undefined : new AbortController();
  }

  get signal(): AbortSignal | undefined {
    return this.cancellation?.signal;
  }

  cancel(): void {
    // The same text as SQLRooms' own server sends.
    this.cancellation?.abort(new DomainError('cancelled', 'Query was cancelled'));
  }

  /** Frees the memory of a refused request, whose error reply may have to wait behind earlier ones. */
  dropContent(): void {
    this.message = { ...this.message, fields: {}, text: '', body: undefined };
  }

  /** The id is echoed whenever one was sent: SQLRooms' connector would wait forever after an error without it. */
  reply(type: string | undefined, fields: object = {}): void {
    this.isAnswered = true;
    this.writer.sendText(
      JSON.stringify({ type, queryId: this.message.queryId, ...fields, warning: this.tag.warning }),
    );
  }

  /** SQLRooms gets `ok`, and Mosaic an empty object. */
  replyDone(): void {
    this.reply(this.message.queryId === undefined ? undefined : 'ok');
  }

  replyWithResult(fragments: readonly Uint8Array[], isBinary: boolean): Promise<void> {
    this.isAnswered = true;
    return this.writer.sendResult(fragments, isBinary);
  }

  fail({ message }: DomainError): void {
    this.reply('error', { error: message.slice(0, ERROR_LENGTH_MAX).toWellFormed(), requestId: this.tag.id });
  }
}

export function invalid(message: string): DomainError {
  return new DomainError('invalid_request', message);
}
