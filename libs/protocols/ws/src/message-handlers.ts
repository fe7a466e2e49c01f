import { Inject, Injectable } from '@nestjs/common';
import { type ArrowMessage, splitStream } from '#engine/columnar';
import { DomainError, NEVER, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { ChannelAccess } from '#query/authorizer';
import { retryingConflicts, type TableName } from '#query/pipeline';
import type { ClientQuery } from '#query/session';
import { ChannelsService } from './channels.service.js';
import { INVALID_MESSAGE, payloadOf } from './client-message.js';
import { replyToQuery } from './result-message.js';
import type { HandlerTable, WsConnection } from './ws-connection.js';
import { invalid, type WsRequest } from './ws-request.js';

const CHANNEL_LENGTH_MAX = 1024;
const NOTIFY_BYTES_MAX = 2 ** 20;
const TABLE_NAME = /^(?:([a-z_]\w{0,254})\.)?([a-z_]\w{0,254})$/i;

/** The messages of SQLRooms and of Mosaic, other than `auth`. */
@Injectable()
export class MessageHandlers {
  readonly table: HandlerTable = {
    arrow: (connection, request) =>
      replyToQuery(connection, request, this.queryOf(request), 'arrow', this.settings.wsMaxResultSize),
    json: (connection, request) =>
      replyToQuery(connection, request, this.queryOf(request), 'json', this.settings.wsMaxResultSize),
    exec: (connection, request) => this.exec(connection, request),
    uploadArrow: (connection, request) => this.upload(connection, request),
    cancel: (connection, request) => this.cancel(connection, request),
    subscribe: (connection, request) => this.subscribe(connection, request),
    unsubscribe: (connection, request) => this.unsubscribe(connection, request),
    notify: (connection, request) => this.notify(connection, request),
  };

  constructor(
    private readonly channels: ChannelsService,
    private readonly access: ChannelAccess,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  private async exec({ session }: WsConnection, request: WsRequest): Promise<void> {
    await session.run(this.queryOf(request), (result) => result.drain());
    request.replyDone();
  }

  private async upload({ session }: WsConnection, request: WsRequest): Promise<void> {
    const { message, signal, tag } = request;
    const target = {
      table: tableOf(message.fields.tableName),
      isTemporary: false,
      ifMissing: 'create',
      ifExists: 'replace',
    } as const;
    async function* messages(): AsyncGenerator<ArrowMessage> {
      yield* splitStream(message.body!);
    }
    await retryingConflicts(this.settings.conflictRetries, signal ?? NEVER, () =>
      session.ingest({ ...target, signal, tag, isIsolated: true, messages: messages() }),
    );
    request.reply('uploadAck');
  }

  private cancel({ requests }: WsConnection, request: WsRequest): void {
    const { queryId } = request.message;
    request.reply('cancelAck', { cancelled: queryId !== undefined && requests.cancel(queryId) });
  }

  private subscribe(connection: WsConnection, request: WsRequest): void {
    const channel = channelOf(request);
    this.access.require({ ...connection.session.caller, tag: request.tag }, 'listen', channel);
    this.channels.subscribe(connection, channel);
    request.reply('subscribed', { channel });
  }

  private unsubscribe(connection: WsConnection, request: WsRequest): void {
    const channel = channelOf(request);
    this.channels.unsubscribe(connection, channel);
    request.reply('unsubscribed', { channel });
  }

  private async notify(connection: WsConnection, request: WsRequest): Promise<void> {
    const channel = channelOf(request);
    this.access.require({ ...connection.session.caller, tag: request.tag }, 'notify', channel);
    if (request.message.bytes > NOTIFY_BYTES_MAX)
      throw new DomainError('too_large', `A notification may take ${NOTIFY_BYTES_MAX} bytes.`);
    const broadcast = this.channels.notify(channel, payloadOf(request.message), connection);
    // Without other replicas there is nothing to await, so the acknowledgement precedes any later reply.
    if (broadcast) await broadcast;
    request.reply('notifyAck', { channel });
  }

  /**
   * A query without an id runs in the socket's DuckDB session, since Mosaic's clients rely on their temporary tables.
   * The field `persist` is ignored: every result that can be cached is.
   */
  private queryOf({ message, signal, tag }: WsRequest): ClientQuery {
    const { sql, cache } = message.fields;
    const { maxRequestSize } = this.settings;
    if (typeof sql !== 'string') throw invalid(INVALID_MESSAGE);
    if (message.bytes > maxRequestSize)
      throw new DomainError(
        'too_large',
        `The request is larger than ${maxRequestSize} bytes (--max-request-size).`,
      );
    return { sql, signal, tag, skipsCache: cache === false, isIsolated: message.queryId !== undefined };
  }
}

function channelOf({ message }: WsRequest): string {
  const { channel } = message.fields;
  if (typeof channel !== 'string' || channel === '') throw invalid('Missing channel');
  if (channel.length > CHANNEL_LENGTH_MAX)
    throw invalid(`A channel's name may have ${CHANNEL_LENGTH_MAX} characters.`);
  return channel;
}

function tableOf(tableName: unknown): TableName {
  if (typeof tableName !== 'string' || tableName === '') throw invalid('Missing tableName for uploadArrow');
  const [, schema, name] = TABLE_NAME.exec(tableName) ?? [];
  if (name === undefined)
    throw invalid('tableName must be name or schema.name, of letters, digits and _, each up to 255 long.');
  return { schema, name };
}
