import { type ArgumentsHost, Catch, Inject, UseFilters, type WsExceptionFilter } from '@nestjs/common';
import { type OnGatewayDisconnect, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { type ArrowMessage, splitStream } from '#engine/columnar';
import { DomainError, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { ChannelAccess } from '#query/authorizer';
import { type QueryRequest, QueryPipeline, retryingConflicts, type TableName } from '#query/pipeline';
import { ChannelsService } from './channels.service.js';
import { type Exchange, invalid } from './exchange.js';
import { Fragments } from './fragments.js';
import { INVALID_MESSAGE, payloadOf } from './request.js';
import { buildMessage, type Format } from './result-message.js';
import type { WsConnection } from './ws-connection.js';

const CHANNEL_LENGTH_MAX = 1024;
const NOTIFY_BYTES_MAX = 2 ** 20;
const TABLE_NAME = /^(?:([a-z_]\w{0,254})\.)?([a-z_]\w{0,254})$/i;

@Catch()
class AnswerWithError implements WsExceptionFilter {
  catch(error: unknown, host: ArgumentsHost): void {
    host.switchToWs().getClient<WsConnection>().fail(host.switchToWs().getData<Exchange>(), error);
  }
}

/** The messages of SQLRooms and of Mosaic. `auth` is the connection's own business. */
@WebSocketGateway()
@UseFilters(new AnswerWithError())
export class WsGateway implements OnGatewayDisconnect<WsConnection> {
  constructor(
    private readonly queries: QueryPipeline,
    private readonly channels: ChannelsService,
    private readonly access: ChannelAccess,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  handleDisconnect(connection: WsConnection): void {
    for (const channel of connection.channels) this.channels.unsubscribe(connection, channel);
  }

  @SubscribeMessage('arrow')
  arrow(connection: WsConnection, exchange: Exchange): Promise<void> {
    return this.query(connection, exchange, 'arrow');
  }

  @SubscribeMessage('json')
  json(connection: WsConnection, exchange: Exchange): Promise<void> {
    return this.query(connection, exchange, 'json');
  }

  @SubscribeMessage('exec')
  async exec(connection: WsConnection, exchange: Exchange): Promise<void> {
    await this.queries.run(connection.caller!, this.requestOf(connection, exchange), (result) =>
      result.drain(),
    );
    exchange.replyDone();
  }

  @SubscribeMessage('uploadArrow')
  async upload({ caller }: WsConnection, exchange: Exchange): Promise<void> {
    const { request, signal, tag } = exchange;
    const target = {
      table: tableOf(request.fields.tableName),
      isTemporary: false,
      ifMissing: 'create',
      ifExists: 'replace',
    } as const;
    async function* messages(): AsyncGenerator<ArrowMessage> {
      yield* splitStream(request.body!);
    }
    await retryingConflicts(this.settings.conflictRetries, signal, () =>
      this.queries.ingest(caller!, { ...target, signal, tag, messages: messages() }),
    );
    exchange.reply('uploadAck');
  }

  @SubscribeMessage('cancel')
  cancel({ lanes }: WsConnection, exchange: Exchange): void {
    const { queryId } = exchange.request;
    exchange.reply('cancelAck', { cancelled: queryId !== undefined && lanes.cancel(queryId) });
  }

  @SubscribeMessage('subscribe')
  subscribe(connection: WsConnection, exchange: Exchange): void {
    const channel = channelOf(exchange);
    this.access.require({ ...connection.caller!, tag: exchange.tag }, 'listen', channel);
    this.channels.subscribe(connection, channel);
    exchange.reply('subscribed', { channel });
  }

  @SubscribeMessage('unsubscribe')
  unsubscribe(connection: WsConnection, exchange: Exchange): void {
    const channel = channelOf(exchange);
    this.channels.unsubscribe(connection, channel);
    exchange.reply('unsubscribed', { channel });
  }

  @SubscribeMessage('notify')
  async notify(connection: WsConnection, exchange: Exchange): Promise<void> {
    const channel = channelOf(exchange);
    this.access.require({ ...connection.caller!, tag: exchange.tag }, 'notify', channel);
    if (exchange.request.bytes > NOTIFY_BYTES_MAX)
      throw new DomainError('too_large', `A notification may take ${NOTIFY_BYTES_MAX} bytes.`);
    const spread = this.channels.notify(channel, payloadOf(exchange.request), connection);
    // Alone, it is acknowledged before the next message is read.
    if (spread) await spread;
    exchange.reply('notifyAck', { channel });
  }

  private async query(connection: WsConnection, exchange: Exchange, format: Format): Promise<void> {
    const { queryId } = exchange.request;
    const message = new Fragments();
    let endTurn: (() => void) | undefined;
    try {
      await this.queries.run(connection.caller!, this.requestOf(connection, exchange), async (result) => {
        if (queryId !== undefined && format === 'arrow' && result.kind === 'nothing') return result.drain();
        const takeTurn = async (): Promise<void> => {
          await connection.largeResults.acquire(result.signal);
          endTurn = (): void => connection.largeResults.release();
        };
        const envelope = { format, queryId, warning: exchange.tag.warning };
        return buildMessage(message, result, envelope, this.settings.wsMaxResultSize, takeTurn);
      });
      if (message.length > 0) await exchange.replyWith(message.list(), format === 'arrow');
      else exchange.replyDone();
    } finally {
      void message.release().then(endTurn);
    }
  }

  /** `persist` is ignored: every result that can be cached is. */
  private requestOf(connection: WsConnection, { request, signal, tag }: Exchange): QueryRequest {
    const { sql, cache } = request.fields;
    const { maxRequestSize } = this.settings;
    if (typeof sql !== 'string') throw invalid(INVALID_MESSAGE);
    if (request.bytes > maxRequestSize)
      throw new DomainError(
        'too_large',
        `The request is larger than ${maxRequestSize} bytes (--max-request-size).`,
      );
    return {
      sql,
      signal,
      tag,
      skipsCache: cache === false,
      session: request.queryId === undefined ? connection.session : undefined,
    };
  }
}

function channelOf({ request }: Exchange): string {
  const { channel } = request.fields;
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
