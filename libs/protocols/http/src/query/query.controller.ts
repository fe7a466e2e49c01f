import {
  Body,
  Controller,
  Delete,
  Get,
  Headers,
  HttpCode,
  Inject,
  Param,
  Post,
  Res,
  UseInterceptors,
} from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiBody,
  ApiCreatedResponse,
  ApiDefaultResponse,
  ApiOkResponse,
  ApiOperation,
  ApiTags,
} from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { type Caller, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import {
  asksForFresh,
  type QueryRequest,
  QueryPipeline,
  type QueryStatus,
  SessionsService,
} from '#query/pipeline';
import { CurrentCaller } from '../caller.guard.js';
import { JsonBodyInterceptor } from '../json-body.js';
import { openApiSchema } from '../openapi.js';
import { type Problem, PROBLEM_TYPE, problemSchema, toProblem } from '../problems.js';
import { ResultReply } from '../result-reply.js';
import { chooseFormat, FORMATS, plainMediaType, resultBody } from './formats.js';
import { type JsonParameters, jsonParameters } from './json-parameters.js';
import { parseQueryBody, queryBodySchema } from './query-body.js';

type StatusReply = Exclude<QueryStatus, { state: 'failed' }> | { state: 'failed'; error: Problem };

@ApiTags('Queries')
@ApiBearerAuth()
@ApiDefaultResponse({
  description: 'An error.',
  content: { [PROBLEM_TYPE]: { schema: openApiSchema(problemSchema) } },
})
@Controller('api')
export class QueryController {
  constructor(
    private readonly queries: QueryPipeline,
    private readonly sessions: SessionsService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Post('query')
  @HttpCode(200)
  @UseInterceptors(JsonBodyInterceptor)
  @ApiOperation({ summary: 'Run SQL' })
  @ApiBody({
    schema: openApiSchema(queryBodySchema),
    examples: { plain: { value: { sql: 'SELECT $1 * 2 AS answer', params: [21] } } },
  })
  @ApiOkResponse({
    description: 'The result, in the format that Accept picks. If it fails midway, the connection is cut.',
    content: Object.fromEntries(FORMATS.map((format) => [plainMediaType(format), {}])),
  })
  query(
    @CurrentCaller() caller: Caller,
    @Body() json: unknown,
    @Headers() headers: { accept?: string; 'cache-control'?: string },
    @Res() raw: FastifyReply,
  ): Promise<void> {
    const body = parseQueryBody(json);
    const format = chooseFormat(headers.accept);
    const reply = new ResultReply(raw, this.settings);
    const request: QueryRequest = {
      sql: body.sql,
      ...jsonParameters((body.params ?? []) as JsonParameters, this.settings.maxParams),
      skipsCache: !format.encoder || body.cache === false || asksForFresh(headers['cache-control']),
      session: body.session === undefined ? undefined : this.sessions.find(caller, body.session),
      id: body.id,
      timeout: body.timeoutSeconds && Math.ceil(body.timeoutSeconds * 1000),
      signal: reply.signal,
    };
    return reply.finishAfter(
      this.queries.run(caller, request, (result) =>
        reply.stream(resultBody(result, format, body), result.signal),
      ),
    );
  }

  @Get('queries/:id')
  @ApiOperation({ summary: 'Get the progress or outcome of your query' })
  @ApiOkResponse({ example: { state: 'running', progress: 0.4 } })
  status(@CurrentCaller() caller: Caller, @Param('id') id: string): StatusReply {
    const status = this.queries.status(caller, id);
    return status.state === 'failed'
      ? { state: 'failed', error: toProblem(status.error, status.requestId) }
      : status;
  }

  @Post('sessions')
  @ApiOperation({ summary: 'Open a session, which keeps a transaction and temporary tables between queries' })
  @ApiCreatedResponse({ example: { id: 'q1w2e3r4t5y6u7i8o9p0a1s2' } })
  openSession(@CurrentCaller() caller: Caller): { id: string } {
    return { id: this.sessions.openNamed(caller) };
  }

  @Delete('sessions/:id')
  @HttpCode(204)
  @ApiOperation({ summary: 'Close a session, and roll back its transaction' })
  closeSession(
    @CurrentCaller() caller: Caller,
    @Param('id') id: string,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    const session = this.sessions.find(caller, id);
    if (session.isInTransaction) reply.header('perigee-rolled-back', 'true');
    return session.close();
  }
}
