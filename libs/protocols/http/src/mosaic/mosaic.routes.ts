import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { arrowEncoder, recordsEncoder } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { asksForFresh, CACHE_HEADER, cacheStatusOf, type QueryResult } from '#query/pipeline';
import { parseBody } from '../json-body.js';
import { jsonRequestBody, openApiSchema } from '../openapi-schemas.js';
import { encodedBody, type ResultBody } from '../result-reply.js';
import type { SqlCall, SqlPlan, SqlRoute } from '../sql-route.js';

const requestSchema = z.object({
  type: z.enum(['arrow', 'json', 'exec']),
  sql: z.string().meta({ example: 'SELECT 42 AS answer' }),
  cache: z.unknown().optional().describe('false neither reads the result cache nor fills it.'),
});

const FORMATS = {
  arrow: { mediaType: 'application/vnd.apache.arrow.stream', encoding: 'arrow', makeEncoder: arrowEncoder },
  json: { mediaType: 'application/json; charset=utf-8', encoding: 'records', makeEncoder: recordsEncoder },
};

const NO_BODY: ResultBody = { headers: {}, content: new Uint8Array() };
const RESPONSES = { 200: { description: '' } };

/** Mosaic's REST form. Its connector sends no headers of the user's, so the token may be in the URL. */
export const MOSAIC_ROUTES: readonly SqlRoute[] = [
  {
    method: 'POST',
    url: '/',
    takesTokenInUrl: true,
    plan: (call) => plan(call.body, call),
    operation: () => ({
      operationId: 'MosaicController_post',
      tags: ['Mosaic'],
      summary: 'Run SQL',
      requestBody: jsonRequestBody(openApiSchema(requestSchema)),
      responses: RESPONSES,
    }),
  },
  {
    method: 'GET',
    url: '/',
    takesTokenInUrl: true,
    plan(call) {
      const fields = call.request.query as Record<string, unknown>;
      if (call.settings.noAuth) rejectCrossSiteGet(call.request);
      return plan(typeof fields.query === 'string' ? parseBody(Buffer.from(fields.query)) : fields, call);
    },
    operation: () => ({
      operationId: 'MosaicController_get',
      tags: ['Mosaic'],
      summary: 'Run SQL, given as ?type=…&sql=… or as ?query=<JSON>',
      responses: RESPONSES,
    }),
  },
];

function plan(fields: unknown, { request, signal }: SqlCall): SqlPlan {
  const { data } = requestSchema.safeParse(fields);
  if (!data)
    throw new DomainError('invalid_request', 'A request needs sql, and a type of arrow, json or exec.');
  const { type, sql, cache } = data;
  const skipsCache = cache === false || cache === 'false' || asksForFresh(request.headers['cache-control']);
  return { query: { sql, skipsCache, signal }, bodyOf: (result) => bodyOf(result, type) };
}

function bodyOf(result: QueryResult, type: 'arrow' | 'json' | 'exec'): ResultBody | Promise<ResultBody> {
  if (type === 'exec') return result.drain().then(() => NO_BODY);
  const { mediaType, encoding, makeEncoder } = FORMATS[type];
  return encodedBody(
    result,
    { 'content-type': mediaType, [CACHE_HEADER]: cacheStatusOf(result) },
    encoding,
    makeEncoder,
  );
}

/** An image or a link on any page makes a browser send a GET without `Origin`, and here that would run SQL. */
function rejectCrossSiteGet({ headers }: FastifyRequest): void {
  const site = headers['sec-fetch-site'];
  const isBrowser = site !== undefined || (headers['user-agent']?.startsWith('Mozilla/') ?? false);
  if (!isBrowser || headers.origin !== undefined || site === 'same-origin') return;
  throw new DomainError('forbidden', 'Without a token, a browser must use POST.');
}
