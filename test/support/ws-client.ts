import { on, once } from 'node:events';
import { tableFromIPC } from 'apache-arrow';
import { onTestFinished } from 'vitest';
import { type ClientOptions, WebSocket } from 'ws';

export function binaryFrame(header: object, body: Uint8Array) {
  const json = Buffer.from(JSON.stringify(header));
  const length = Buffer.alloc(4);
  length.writeUInt32BE(json.length);
  return Buffer.concat([length, json, body]);
}

/** Reads text as JSON, and binary messages as `{table}` beside the members of their header, if they have one. */
export class WsClient {
  readonly closed: Promise<number>;
  private readonly messages: AsyncIterator<[Buffer, boolean]>;
  private count = 0;

  private constructor(readonly socket: WebSocket) {
    this.messages = on(socket, 'message', { close: ['close'] });
    this.closed = new Promise((resolve) => socket.once('close', resolve));
  }

  static async connect(url: string, options: ClientOptions = {}) {
    const client = new WsClient(new WebSocket(url, options).on('error', () => undefined));
    onTestFinished(() => client.socket.terminate());
    await once(client.socket, 'open');
    return client;
  }

  send(...messages: unknown[]) {
    for (const one of messages)
      this.socket.send(typeof one === 'string' || Buffer.isBuffer(one) ? one : JSON.stringify(one));
    return this;
  }

  async nextRaw() {
    const { value, done } = await this.messages.next();
    if (done) throw new Error('The socket is closed.');
    return value;
  }

  async next() {
    const [data, isBinary] = await this.nextRaw();
    if (!isBinary) return JSON.parse(data.toString());
    if (data.readInt32BE(0) === -1) return { table: tableFromIPC(data) };
    const end = 4 + data.readUInt32BE(0);
    return { ...JSON.parse(data.toString('utf8', 4, end)), table: tableFromIPC(data.subarray(end)) };
  }

  async take(count: number) {
    const replies = [];
    while (replies.length < count) replies.push(await this.next());
    return replies;
  }

  ask(message: unknown) {
    return this.send(message).next();
  }

  /** As SQLRooms asks. */
  query(sql: string, type = 'arrow', more = {}) {
    return this.ask({ type, sql, queryId: `q${this.count++}`, ...more });
  }

  /** The channels notified since the last call. All that was sent before the call has then arrived. */
  async notified() {
    const channels = [];
    this.send({ type: 'cancel', queryId: 'fence' });
    for (let reply; (reply = await this.next()).type === 'notify';) channels.push(reply.channel);
    return channels;
  }
}
