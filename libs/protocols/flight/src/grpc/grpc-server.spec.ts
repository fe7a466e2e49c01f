// Checks our side of gRPC against the grpc-js client, and against raw HTTP/2 for what no client library sends.
import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Client, compressionAlgorithms, credentials, status } from '@grpc/grpc-js';
import { expect, it, onTestFinished } from 'vitest';
import { createLogger, DomainError } from '#platform/common';
import { loadSettings } from '#platform/config';
import { messageFrame } from './frame.js';
import { type GrpcHandler, GrpcServer } from './grpc-server.js';
import { Status } from './status.js';

const echo: GrpcHandler = async (call) => {
  for (let message; (message = await call.receive());) await call.send(messageFrame(message));
};

async function serve(handler: GrpcHandler = echo) {
  const settings = { ...loadSettings([], []).settings, maxMessageSize: 100_000, maxRequestSize: 1000 };
  const server = new GrpcServer(new Map([['/test/Call', handler]]), settings, createLogger('none'));
  await server.listen(0, '127.0.0.1');
  const address = `127.0.0.1:${(server.listener.address() as AddressInfo).port}`;
  onTestFinished(() => server.close());
  return {
    call: (messages: Buffer[], options = {}) => {
      const client = new Client(address, credentials.createInsecure(), {
        'grpc.enable_http_proxy': 0,
        ...options,
      });
      onTestFinished(() => client.close());
      const same = (bytes: Buffer) => bytes;
      const stream = client.makeBidiStreamRequest('/test/Call', same, same);
      for (const message of messages) stream.write(message);
      return stream.end().toArray();
    },
    open: (headers = {}) => {
      const session = connect(`http://${address}`);
      onTestFinished(() => session.destroy());
      return session
        .request({ ':method': 'POST', ':path': '/test/Call', 'content-type': 'application/grpc', ...headers })
        .on('error', () => undefined);
    },
  };
}

it('has the status codes of grpc-js', () => {
  expect(status).toMatchObject(Status);
});

it.each(['identity', 'gzip', 'deflate'])('reads messages that are sent with %s', async (name) => {
  const messages = [Buffer.alloc(0), Buffer.from('one'), Buffer.alloc(100_000, 'two')];
  const options = { 'grpc.default_compression_algorithm': compressionAlgorithms[name] };
  expect(await (await serve()).call(messages, options)).toEqual(messages);
});

it.each(['identity', 'gzip'])('refuses a message over the limit that is sent with %s', async (name) => {
  const options = { 'grpc.default_compression_algorithm': compressionAlgorithms[name] };
  await expect((await serve()).call([Buffer.alloc(100_001)], options)).rejects.toMatchObject({
    code: status.RESOURCE_EXHAUSTED,
  });
});

it("sends an error's message unchanged, also after a reply", async () => {
  const details = '100% wrong: é 🦆\n';
  const { call } = await serve(async (it) => {
    await it.send(messageFrame(Buffer.from('first')));
    throw new DomainError('not_found', details);
  });
  await expect(call([])).rejects.toMatchObject({ code: status.NOT_FOUND, details });
});

const compressed = (bytes: Buffer) => messageFrame(bytes).fill(1, 0, 1);

it.each([
  ['an unknown method', { ':path': '/test/Other' }, '', status.UNIMPLEMENTED],
  ['an unknown encoding', { 'grpc-encoding': 'br' }, compressed(Buffer.from('x')), status.UNIMPLEMENTED],
  ['damaged gzip', { 'grpc-encoding': 'gzip' }, compressed(gzipSync('x').subarray(0, 12)), status.INTERNAL],
  ['a malformed time-out', { 'grpc-timeout': 'soon' }, '', status.INTERNAL],
  ['half a message', {}, messageFrame(Buffer.from('whole')).subarray(0, 7), status.INVALID_ARGUMENT],
  ['a time-out too long for a timer', { 'grpc-timeout': '99999999H' }, '', status.OK],
])('answers %s with its status', async (_, headers, body, code) => {
  const [reply] = await once((await serve()).open(headers).end(body), 'response');
  expect(reply['grpc-status']).toBe(String(code));
});

it('refuses a request that is not gRPC', async () => {
  const [reply] = await once((await serve()).open({ 'content-type': 'text/plain' }).end(), 'response');
  expect(reply[':status']).toBe(415);
});

it('ends a call at its deadline, and aborts its signal', async () => {
  let signal: AbortSignal;
  const { open } = await serve((call) => ((signal = call.signal), echo(call)));
  const [reply] = await once(open({ 'grpc-timeout': '50m' }), 'response');
  expect([reply['grpc-status'], signal.aborted]).toEqual([String(status.DEADLINE_EXCEEDED), true]);
});

it.each([
  ['reset', (stream) => stream.destroy(new Error('Gone'))],
  ['disconnected', (stream) => stream.session.destroy(undefined, constants.NGHTTP2_CANCEL)],
])('does not take an upload that is %s for a complete one', async (_, cutOff) => {
  let outcome: Promise<string>;
  const { open } = await serve(async (call) => {
    outcome = echo(call).then(
      () => 'complete',
      ({ code }) => code,
    );
    await outcome;
  });
  const stream = open();
  stream.write(messageFrame(Buffer.from('first')));
  await once(stream, 'data');
  cutOff(stream);
  expect(await outcome).toBe('cancelled');
});

it('stops reading while its handler takes no messages', async () => {
  const { open } = await serve(async (call) => {
    await call.receive();
    await once(call.signal, 'abort');
  });
  const stream = open();
  const frame = messageFrame(Buffer.alloc(100_000));
  let written = 0;
  const writeNext = () => written++ < 1000 && stream.write(frame, writeNext);
  writeNext();
  // A ping's answer follows all the window updates that the server has sent by then.
  for (let before = -1; before !== written;) {
    before = written;
    for (let round = 0; round < 20; round++) {
      await nextTurn();
      if (!stream.session.connecting) await new Promise((resolve) => stream.session.ping(resolve));
    }
  }
  expect(written).toBeLessThan(200);
});
