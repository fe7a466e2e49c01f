import type { IncomingMessage, Server } from 'node:http';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import helmet, { type HelmetOptions } from 'helmet';
import { OriginPolicy } from '#identity/auth';
import { connectionDropper, type Logger, REQUEST_ID_HEADER, tagOf } from '#platform/common';
import type { Settings } from '#platform/config';
import { isExecRoute, shortRequestId } from './exec/exec-request-ids.js';
import { DOCS_PATH, DOCUMENT_PATH } from './openapi.js';
import { exemptStreamedBodiesFromTimeout } from './streamed-body.js';
import { isTicketRoute } from './tickets/ticket-errors.js';

/** Longer than the idle time of common load balancers, which must be the ones to close. */
const KEEP_ALIVE_MS = 72_000;
const HEADERS_WAIT_MS = 60_000;
const ROUTE_PARAMETER_LENGTH_MAX = 2048;
const PREFLIGHT_CACHE_SECONDS = 7200;

const CLOSE_POLL_MS = 20;

/**
 * A result is data, so its policy lets a browser load, run and frame nothing. The headers that only protect a page
 * are left out: they would be most of a small reply.
 */
const RESULT_HEADERS: HelmetOptions = {
  contentSecurityPolicy: {
    useDefaults: false,
    directives: { defaultSrc: "'none'", frameAncestors: "'none'" },
  },
  crossOriginOpenerPolicy: false,
  originAgentCluster: false,
  referrerPolicy: false,
  xDnsPrefetchControl: false,
  xDownloadOptions: false,
  xFrameOptions: false,
  xPermittedCrossDomainPolicies: false,
  xPoweredBy: false,
  xXssProtection: false,
};

/** Fastify with our limits, and with the checks that come before any route. */
export function createHttpAdapter(settings: Settings, logger: Logger): FastifyAdapter {
  const { stallTimeout, tls } = settings;
  const waits = {
    requestTimeout: stallTimeout,
    headersTimeout: Math.min(HEADERS_WAIT_MS, stallTimeout),
    connectionsCheckingInterval: Math.min(1000, stallTimeout),
  };
  const adapter = new FastifyAdapter({
    keepAliveTimeout: Math.min(KEEP_ALIVE_MS, settings.idleTimeout),
    requestTimeout: stallTimeout,
    ...(tls ? { https: { ...waits, ...tls, handshakeTimeout: waits.headersTimeout } } : { http: waits }),
    routerOptions: { maxParamLength: ROUTE_PARAMETER_LENGTH_MAX },
    rewriteUrl: documentForPrograms,
  });
  const fastify = adapter.getInstance<FastifyInstance>();
  fastify.server.maxConnections = settings.maxConnections;
  exemptStreamedBodiesFromTimeout(fastify.server);

  // Bodies stay unread until the caller is known: see SqlRouter and SmallBodyInterceptor.
  fastify.removeAllContentTypeParsers();
  fastify.addContentTypeParser('*', (_request, _payload, done) => done(null));

  addRequestChecks(fastify, settings);
  // Results have their own pacing. Any other reply would wait for its reader for ever.
  fastify.addHook('onSend', (_request, reply, payload, done) => {
    reply.raw.setTimeout(stallTimeout);
    done(null, payload);
  });
  if (settings.logHttp)
    fastify.addHook('onRequest', (request, reply, done) => done(logWhenClosed(request, reply, logger)));
  const dropConnections = connectionDropper(fastify.server);
  fastify.addHook('preClose', (done) => {
    closeWhenIdle(fastify.server);
    dropConnections();
    done();
  });
  return adapter;
}

function addRequestChecks(fastify: FastifyInstance, settings: Settings): void {
  const policy = new OriginPolicy(settings);
  // `upgrade-insecure-requests` would break the docs page wherever the server is reached over plain HTTP.
  const setPageHeaders = helmet({
    contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
  });
  const setResultHeaders = helmet(RESULT_HEADERS);

  fastify.addHook('onRequest', (request, reply, done) => {
    const setSecurityHeaders =
      'isSqlRoute' in request.routeOptions.config ? setResultHeaders : setPageHeaders;
    setSecurityHeaders(request.raw, reply.raw, () => undefined);
    // Fastify would refuse a Content-Type that it cannot parse, and we never read it.
    request.raw.headers['content-type'] = undefined;
    const shortHeader = isExecRoute(request.url) ? 'request-id' : isTicketRoute(request.url) && 'requestid';
    if (shortHeader) request.raw.headers[REQUEST_ID_HEADER] ??= shortRequestId();
    const { id } = tagOf(request.raw);
    reply.raw.setHeader(REQUEST_ID_HEADER, id);
    if (shortHeader) reply.raw.setHeader(shortHeader, shortRequestId(id));
    const { host, origin } = request.headers;
    policy.checkHost(host);
    if (!policy.checkOrigin(origin, host)) return done();

    reply.raw.setHeader('access-control-allow-origin', settings.corsOrigin.includes('*') ? '*' : origin!);
    reply.raw.setHeader(
      'access-control-expose-headers',
      'perigee-cache, perigee-result, perigee-rolled-back, perigee-warning, request-id, retry-after, x-request-id',
    );
    reply.raw.setHeader('vary', 'origin');
    if (request.method !== 'OPTIONS') return done();
    reply.raw.setHeader('access-control-allow-methods', 'GET, POST, PATCH, DELETE');
    reply.raw.setHeader(
      'access-control-allow-headers',
      'authorization, cache-control, content-type, traceparent, tracestate, x-request-id',
    );
    reply.raw.setHeader('access-control-max-age', PREFLIGHT_CACHE_SECONDS);
    void reply.code(204).send();
  });
}

/** One address gives a browser the page and a program the OpenAPI document. */
function documentForPrograms({ url = '/', headers }: IncomingMessage): string {
  return url === DOCS_PATH && headers.accept?.includes('json') && !headers.accept.includes('html')
    ? DOCUMENT_PATH
    : url;
}

/** Fastify's own `onResponse` misses replies that break off. */
function logWhenClosed(request: FastifyRequest, { raw }: FastifyReply, logger: Logger): undefined {
  const startedAt = performance.now();
  raw.once('close', () => {
    const entry = {
      method: request.method,
      // The route, not the URL, which may hold a session's id.
      path: isExecRoute(request.url) ? request.url.split('?')[0] : request.routeOptions.url,
      requestId: tagOf(request.raw).id,
      status: raw.statusCode,
      complete: raw.writableFinished,
      ms: Math.round(performance.now() - startedAt),
    };
    logger.info(entry, 'HTTP request');
  });
}

function closeWhenIdle(server: Server): void {
  const poll = setInterval(() => server.closeIdleConnections(), CLOSE_POLL_MS).unref();
  server.once('close', () => clearInterval(poll));
}
