import { Body, Controller, Get, HttpCode, Inject, Post, Query, Res, UseInterceptors } from '@nestjs/common';
import { ApiBearerAuth, ApiBody, ApiOperation, ApiTags } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { arrowEncoder, encodeAll, recordsEncoder } from '#engine/columnar';
import { type Caller, DomainError, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { asksForFresh, cacheHeader, type QueryResult, QueryPipeline } from '#query/pipeline';
import { CurrentCaller, TakesTokenInUrl } from '../caller.guard.js';
import { JsonBodyInterceptor, parseBody } from '../json-body.js';
import { openApiSchema } from '../openapi.js';
import { type ResultBody, ResultReply } from '../result-reply.js';

const requestSchema = z.object({
  type: z.enum(['arrow', 'json', 'exec']),
  sql: z.string().meta({ example: 'SELECT 42 AS answer' }),
  cache: z.unknown().optional().describe('false neither reads the result cache nor fills it.'),
});

const FORMATS = {
  arrow: { mediaType: 'application/vnd.apache.arrow.stream', encoderOf: arrowEncoder },
  json: { mediaType: 'application/json; charset=utf-8', encoderOf: recordsEncoder },
};

/** Mosaic's REST form. Its connector sends no headers of the user's, so the token may be in the URL. */
@ApiTags('Mosaic')
@ApiBearerAuth()
@TakesTokenInUrl()
@Controller()
export class MosaicController {
  constructor(
    private readonly queries: QueryPipeline,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Post()
  @HttpCode(200)
  @UseInterceptors(JsonBodyInterceptor)
  @ApiOperation({ summary: 'Run SQL' })
  @ApiBody({ schema: openApiSchema(requestSchema) })
  post(@CurrentCaller() caller: Caller, @Body() body: unknown, @Res() raw: FastifyReply): Promise<void> {
    const { data } = requestSchema.safeParse(body);
    if (!data)
      throw new DomainError('invalid_request', 'A request needs sql, and a type of arrow, json or exec.');
    const { type, sql, cache } = data;
    const reply = new ResultReply(raw, this.settings);
    const skipsCache =
      cache === false || cache === 'false' || asksForFresh(raw.request.headers['cache-control']);
    return reply.finishAfter(
      this.queries.run(caller, { sql, skipsCache, signal: reply.signal }, (result) =>
        reply.stream(bodyOf(result, type), result.signal),
      ),
    );
  }

  @Get()
  @ApiOperation({ summary: 'Run SQL, given as ?type=…&sql=… or as ?query=<JSON>' })
  get(
    @CurrentCaller() caller: Caller,
    @Query() fields: Record<string, unknown>,
    @Res() raw: FastifyReply,
  ): Promise<void> {
    if (this.settings.noAuth) rejectUnseenPage(raw.request);
    return this.post(
      caller,
      typeof fields.query === 'string' ? parseBody(Buffer.from(fields.query)) : fields,
      raw,
    );
  }
}

function bodyOf(result: QueryResult, type: 'arrow' | 'json' | 'exec'): ResultBody {
  if (type === 'exec') return { headers: {}, pieces: nothingAfter(result.drain()) };
  const { mediaType, encoderOf } = FORMATS[type];
  const encoder = encoderOf(result.fields);
  return {
    headers: { 'content-type': mediaType, ...cacheHeader(result) },
    pieces: encodeAll(encoder, result.batches()),
    breakOff: (reason) => encoder.breakOff(reason),
  };
}

async function* nothingAfter(work: Promise<void>): AsyncGenerator<Uint8Array> {
  await work;
  yield new Uint8Array();
}

/** An image or a link on any page makes a browser send a GET without `Origin`, and here that would run SQL. */
function rejectUnseenPage({ headers }: FastifyRequest): void {
  const site = headers['sec-fetch-site'];
  const isBrowser = site !== undefined || (headers['user-agent']?.startsWith('Mozilla/') ?? false);
  if (!isBrowser || headers.origin !== undefined || site === 'same-origin') return;
  throw new DomainError('forbidden', 'Without a token, a browser must use POST.');
}
