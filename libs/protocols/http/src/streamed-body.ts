// Bodies that are too large to hold, and too slow for the time that other requests get.
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { clientWentAway, DomainError, onAbort, stalled } from '#platform/common';
import { systemErrorCode } from '#platform/config';

/** The last request on each socket whose body was streamed. */
const streamed = new WeakMap<Duplex, IncomingMessage>();

/** Node has one time limit for all requests, and leaves its enforcement to the listeners of `clientError`, which this wraps. */
export function exemptStreamedBodiesFromTimeout(server: Server): void {
  const listeners = server.listeners('clientError');
  server.removeAllListeners('clientError').on('clientError', (error, socket) => {
    if (systemErrorCode(error) === 'ERR_HTTP_REQUEST_TIMEOUT' && streamed.get(socket)?.complete === false)
      return;
    for (const listener of listeners) listener.call(server, error, socket);
  });
}

/** A request's bytes, at the reader's pace. The limit is on each pause of the client, not on the whole. */
export class StreamedBody {
  /** Unknown for a body in chunks. */
  readonly declaredBytes: number | undefined;
  private readonly request: IncomingMessage;

  constructor(
    private readonly reply: FastifyReply,
    private readonly stallTimeout: number,
  ) {
    this.request = reply.request.raw;
    const { headers, rawHeaders } = this.request;
    if ((headers['content-encoding'] ?? 'identity') !== 'identity')
      throw new DomainError('invalid_request', 'Send the file as it is, without a Content-Encoding.');
    // The adapter has taken the type out of `headers`.
    const type = rawHeaders.find((_, at) => at % 2 === 1 && /^content-type$/i.test(rawHeaders[at - 1]!));
    if (/^multipart\//i.test(type ?? ''))
      throw new DomainError(
        'invalid_request',
        "Send the file's bytes as the body, not in a form: curl --data-binary, not -F.",
      );
    this.declaredBytes =
      headers['content-length'] === undefined ? undefined : Number(headers['content-length']);
  }

  /** It throws unless the whole body came. */
  async *read(signal: AbortSignal): AsyncGenerator<Buffer> {
    const { request } = this;
    streamed.set(request.socket, request);
    try {
      for (;;) {
        signal.throwIfAborted();
        const part = request.read() as Buffer | null;
        if (part !== null) yield part;
        else if (request.complete) return;
        else await this.untilMore(signal);
      }
    } finally {
      this.dropRest();
    }
  }

  private untilMore(signal: AbortSignal): Promise<void> {
    const { request, reply, stallTimeout } = this;
    return new Promise((resolve, reject) => {
      if (request.destroyed) throw clientWentAway();
      const settle = (error?: Error): void => {
        clearTimeout(timer);
        request.off('readable', wake).off('close', wake);
        stopListening();
        if (error) reject(error);
        else resolve();
      };
      const wake = (): void => settle();
      const timer = setTimeout(() => {
        reply.header('connection', 'close');
        settle(stalled(stallTimeout, 'sent'));
      }, stallTimeout);
      request.on('readable', wake).on('close', wake);
      const stopListening = onAbort(signal, wake);
    });
  }

  /** A browser shows a refusal only once it has sent everything, so it gets some time for that. */
  private dropRest(): void {
    const { request } = this;
    request.on('data', () => undefined).resume();
    if (request.complete || request.destroyed) return;
    const cut = setTimeout(() => request.socket.destroy(), this.stallTimeout).unref();
    request.once('close', () => clearTimeout(cut));
  }
}
