// Speaks Flight call by call, with the server's own message declarations. The interop tests check those.
import { once } from 'node:events';
import { type ChannelCredentials, Client, credentials, Metadata } from '@grpc/grpc-js';
import { Message, type Table, tableFromIPC, tableToIPC } from 'apache-arrow';
import { onTestFinished } from 'vitest';
import { encapsulate } from '#engine/columnar';
import { pack, unpack } from '../../libs/protocols/flight/src/wire/command.js';
import * as flight from '../../libs/protocols/flight/src/wire/flight-messages.js';
import * as sql from '../../libs/protocols/flight/src/wire/sql-messages.js';

export { flight, pack, sql, unpack };

export const commandOf = (cmd: Uint8Array) => ({ type: flight.DescriptorType.CMD, cmd, path: [] });
export const pathOf = (...path: string[]) => ({
  type: flight.DescriptorType.PATH,
  cmd: new Uint8Array(),
  path,
});

/** The table as an upload sends it, without the descriptor. */
export function flightDataOf(table: Table) {
  const stream = Buffer.from(tableToIPC(table));
  const messages = [];
  for (let at = 0, size; (size = stream.readUInt32LE(at + 4)) > 0;) {
    const dataHeader = stream.subarray(at + 8, (at += 8 + size));
    messages.push({
      dataHeader,
      dataBody: stream.subarray(at, (at += Message.decode(dataHeader).bodyLength)),
    });
  }
  return messages;
}

export const schemaIn = (bytes: Uint8Array) => tableFromIPC(Buffer.from(bytes)).schema;

export class FlightClient {
  readonly channel: Client;
  /** Sent with every call. */
  headers: Record<string, string> = {};
  /** Of the last reply that had any. */
  received: Record<string, unknown> = {};

  constructor(
    url: string,
    token?: string,
    security: ChannelCredentials = credentials.createInsecure(),
    moreOptions = {},
  ) {
    const options = {
      'grpc.enable_http_proxy': 0,
      'grpc.use_local_subchannel_pool': 1,
      ...(security._isSecure() && { 'grpc.ssl_target_name_override': 'localhost' }),
      ...moreOptions,
    };
    this.channel = new Client(url.replace(/.*\/\//, ''), security, options);
    onTestFinished(() => this.channel.close());
    if (token !== undefined) this.headers.authorization = `Bearer ${token}`;
  }

  async logIn() {
    await this.call('Handshake');
    this.headers = { authorization: String(this.received.authorization) };
    return this;
  }

  open(method: string, options = {}) {
    const path = method.startsWith('/') ? method : `/arrow.flight.protocol.FlightService/${method}`;
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(this.headers)) metadata.set(name, value);
    const same = (bytes) => Buffer.from(bytes);
    return this.channel
      .makeBidiStreamRequest<Uint8Array, Buffer>(path, same, same, metadata, options)
      .on('metadata', (headers) => (this.received = headers.getMap()))
      .on('error', () => undefined);
  }

  async call(method: string, ...requests: Uint8Array[]): Promise<Buffer[]> {
    const stream = this.open(method);
    for (const request of requests) stream.write(request);
    return stream.end().toArray();
  }

  async action(type: string, body: Uint8Array = new Uint8Array()) {
    const [result] = await this.call('DoAction', flight.Action.encode({ type, body }));
    return result && flight.Result.decode(result).body;
  }

  async info(cmd: Uint8Array) {
    return flight.FlightInfo.decode(
      (await this.call('GetFlightInfo', flight.FlightDescriptor.encode(commandOf(cmd))))[0],
    );
  }

  announce(query: string, transactionId?: Uint8Array) {
    return this.info(pack(sql.CommandStatementQuery, { query, transactionId }));
  }

  /** Returns once the first message is there, and reads no further by itself. */
  async startFetch({ endpoint }: flight.FlightInfo) {
    const stream = this.open('DoGet').end(flight.Ticket.encode(endpoint[0].ticket));
    // grpc-js only emits a failure, so a reader that came later would see a normal end.
    stream.once('error', (error) => stream.destroy(error));
    await once(stream, 'readable');
    return stream;
  }

  async get(ticket: Uint8Array) {
    return tableOf(await this.call('DoGet', flight.Ticket.encode({ ticket })));
  }

  fetch({ endpoint }: flight.FlightInfo) {
    return this.get(endpoint[0].ticket.ticket);
  }

  async table(cmd: Uint8Array) {
    return this.fetch(await this.info(cmd));
  }

  async rows(query: string, transactionId?: Uint8Array) {
    return rowsOf(await this.fetch(await this.announce(query, transactionId)));
  }

  async put(flightDescriptor: flight.FlightDescriptor, table?: Table) {
    const messages = [{ flightDescriptor }, ...(table ? flightDataOf(table) : [])];
    const results = await this.call('DoPut', ...messages.map((data) => flight.FlightData.encode(data)));
    return results.map((result) => flight.PutResult.decode(result).appMetadata);
  }

  /** The count in the one PutResult. */
  async write(cmd: Uint8Array, table?: Table) {
    return (await this.put(commandOf(cmd), table)).map(
      (result) => sql.DoPutUpdateResult.decode(result).recordCount,
    );
  }

  async prepare(query: string) {
    const result = await this.action(
      'CreatePreparedStatement',
      pack(sql.ActionCreatePreparedStatementRequest, { query }),
    );
    const prepared = unpack(sql.ActionCreatePreparedStatementResult, result);
    return {
      ...prepared,
      query: pack(sql.CommandPreparedStatementQuery, prepared),
      update: pack(sql.CommandPreparedStatementUpdate, prepared),
    };
  }

  async begin() {
    const result = await this.action('BeginTransaction', pack(sql.ActionBeginTransactionRequest, {}));
    return unpack(sql.ActionBeginTransactionResult, result).transactionId;
  }

  end(transactionId: Uint8Array, how: 'commit' | 'rollback') {
    return this.action(
      'EndTransaction',
      pack(sql.ActionEndTransactionRequest, { transactionId, action: how === 'commit' ? 1 : 2 }),
    );
  }
}

export function tableOf(messages: Buffer[]) {
  const parts = messages.map((message) => {
    const { dataHeader, dataBody } = flight.FlightData.decode(message);
    return encapsulate({ metadata: dataHeader, buffers: [dataBody], bodyBytes: dataBody.length });
  });
  return tableFromIPC(Buffer.concat(parts));
}

export const rowsOf = (table: Table) => table.toArray().map((row) => row.toArray());
