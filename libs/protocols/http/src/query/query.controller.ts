import { Controller, Delete, Get, HttpCode, Param, Post, Res } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiCreatedResponse,
  ApiDefaultResponse,
  ApiOkResponse,
  ApiOperation,
  ApiTags,
} from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import type { Caller } from '#platform/common';
import { QueryPipeline, type QueryStatus, SessionsService } from '#query/pipeline';
import { CurrentCaller } from '../caller.guard.js';
import { openApiSchema } from '../openapi-schemas.js';
import { type Problem, PROBLEM_TYPE, problemSchema, toProblem } from '../problems.js';

type StatusReply = Exclude<QueryStatus, { state: 'failed' }> | { state: 'failed'; error: Problem };

/** The routes around `QUERY_ROUTE`. */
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
  ) {}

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
