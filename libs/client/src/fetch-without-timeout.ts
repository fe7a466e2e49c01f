import type { IncomingMessage } from 'node:http';

export interface FetchOptions {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

/** For Node, in PEM form. A browser has its own. */
export interface TlsOptions {
  /** Authorities to trust in place of the usual ones. */
  readonly ca?: string;
  /** The server's own certificate, trusted whatever name it is for. */
  readonly serverCert?: string;
  /** With `key`, for a server that asks for a client certificate. */
  readonly cert?: string;
  readonly key?: string;
}

/** The part of `fetch` that the client uses. */
export type Fetch = (url: string, options: FetchOptions) => Promise<Response>;

/** Node's own `fetch` gives up on a query that is silent for five minutes. Browsers keep theirs. */
export function fetchWithoutTimeout(
  url: string,
  options: FetchOptions,
  tls: TlsOptions = {},
): Promise<Response> {
  // Unlike an import, `getBuiltinModule` is invisible to browser bundlers.
  const http = globalThis.process?.getBuiltinModule?.(
    url.startsWith('https:') ? 'node:https' : 'node:http',
  ) as typeof import('node:http') | undefined;
  if (!http) return fetch(url, options);
  const { method, headers, body, signal } = options;
  return new Promise((resolve, reject) => {
    // With a string for a body, Node would send the headers in that string's encoding.
    const bytes = body === undefined ? undefined : new TextEncoder().encode(body);
    http
      .request(url, { method, headers, signal, ...toNodeTls(tls) }, (reply) => resolve(toResponse(reply)))
      .on('error', reject)
      .end(bytes);
  });
}

function toNodeTls({ ca, serverCert, cert, key }: TlsOptions): object {
  if (serverCert === undefined) return { ca, cert, key };
  // Only the first of a chain: trusting its issuer would let any of that issuer's certificates pass.
  const [own] = serverCert.split(/(?=-----BEGIN)/);
  return {
    ca: own,
    allowPartialTrustChain: true,
    checkServerIdentity: (): undefined => undefined,
    cert,
    key,
  };
}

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
