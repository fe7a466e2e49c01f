import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

/** What ties one request's log entries, audit rows, spans and errors together. */
export interface RequestTag {
  readonly id: string;
  /** The W3C trace context that came with it, not checked yet. */
  readonly traceparent?: string;
  readonly tracestate?: string;
  /** What the reply should say beside its result, in ASCII. The query pipeline sets it. */
  warning?: string;
}

export const REQUEST_ID_HEADER = 'x-request-id';
export const WARNING_HEADER = 'perigee-warning';

/** Accepts the ids that common proxies write. Such text needs no escaping in a header or in JSON. */
export const REQUEST_ID: RegExp = /^[a-z\d][\w.:=+/@-]{0,127}$/i;

const tags = new WeakMap<IncomingMessage, RequestTag>();

export function newTag(): RequestTag {
  return { id: randomUUID() };
}

/** An id that is not well formed is replaced, since a request should not fail because of its id. */
export function tagFrom(header: (name: string) => string | undefined): RequestTag {
  const given = header(REQUEST_ID_HEADER);
  return {
    id: given !== undefined && REQUEST_ID.test(given) ? given : randomUUID(),
    traceparent: header('traceparent'),
    tracestate: header('tracestate'),
  };
}

/** The tag of an HTTP request, made on first use. */
export function tagOf(request: IncomingMessage): RequestTag {
  let tag = tags.get(request);
  if (!tag) tags.set(request, (tag = tagFrom((name) => request.headers[name]?.toString())));
  return tag;
}
