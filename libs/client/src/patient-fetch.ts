import type { IncomingMessage } from 'node:http';

export interface FetchOptions {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

/** The part of `fetch` that the client uses. */
export type Fetch = (url: string, options: FetchOptions) => Promise<Response>;

/** Node's own `fetch` gives up on a query that is silent for five minutes. Browsers keep theirs. */
export const patientFetch: Fetch = (url, options) => {
  // Unlike an import, this leaves bundlers for the browser alone.
  const http = globalThis.process?.getBuiltinModule?.(
    url.startsWith('https:') ? 'node:https' : 'node:http',
  ) as typeof import('node:http') | undefined;
  if (!http) return fetch(url, options);
  const { method, headers, body, signal } = options;
  return new Promise((resolve, reject) => {
    // With a string for a body, Node would send the headers in that string's encoding.
    const bytes = body === undefined ? undefined : new TextEncoder().encode(body);
    http
      .request(url, { method, headers, signal }, (reply) => resolve(toResponse(reply)))
      .on('error', reject)
      .end(bytes);
  });
};

function toResponse(reply: IncomingMessage): Response {
  const headers = Object.entries(reply.headers).map(([name, value]): [string, string] => [
    name,
    String(value),
  ]);
  const status = reply.statusCode! >= 200 && reply.statusCode! < 600 ? reply.statusCode! : 502;
  if ([204, 205, 304].includes(status)) {
    reply.resume();
    return new Response(null, { status, headers });
  }
  const parts = reply[Symbol.asyncIterator]() as AsyncIterator<Uint8Array>;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      const part = await parts.next();
      if (part.done) controller.close();
      else controller.enqueue(part.value);
    },
    cancel: (): void => void reply.destroy(),
  });
  return new Response(body, { status, headers });
}
