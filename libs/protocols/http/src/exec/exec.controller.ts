import { Body, Controller, HttpCode, Inject, Post, Res, UseInterceptors } from '@nestjs/common';
import {
  ApiBadRequestResponse,
  ApiBearerAuth,
  ApiBody,
  ApiOkResponse,
  ApiOperation,
  ApiParam,
  ApiTags,
} from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { type Caller, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { asksForFresh, QueryPipeline } from '#query/pipeline';
import { CurrentCaller } from '../caller.guard.js';
import { JsonBodyInterceptor } from '../json-body.js';
import { ResultReply } from '../result-reply.js';
import { asValidationError, SQL_BYTES_MAX } from './exec-errors.js';
import { toQueryRequest } from './exec-request.js';
import { execResultBody } from './exec-result.js';

const ExecBody = ApiBody({
  schema: {
    type: 'object',
    required: ['sql'],
    properties: {
      sql: { type: 'string', minLength: 1, maxLength: SQL_BYTES_MAX, example: 'SELECT $1::INTEGER AS n' },
      params: { type: 'array', items: {}, example: [42] },
    },
  },
});

@ApiTags('duckdb-proxy')
@ApiBearerAuth()
@ApiOkResponse({ example: { cols: ['n'], types: ['integer'], rows: [[42]] } })
@ApiBadRequestResponse({
  example: { code: 11, err: 'validation error', validation: [{ field: 'sql', code: 1, err: 'is required' }] },
})
@UseInterceptors(JsonBodyInterceptor)
@Controller('api/1/exec')
export class ExecController {
  constructor(
    private readonly queries: QueryPipeline,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Post()
  @HttpCode(200)
  @ExecBody
  @ApiOperation({ summary: 'Run one statement' })
  async exec(
    @CurrentCaller() caller: Caller,
    @Body() body: unknown,
    @Res() raw: FastifyReply,
  ): Promise<void> {
    const reply = new ResultReply(raw, this.settings);
    const skipsCache = asksForFresh(raw.request.headers['cache-control']);
    const request = { ...toQueryRequest(body, this.settings), signal: reply.signal, skipsCache };
    try {
      await reply.finishAfter(
        this.queries.run(caller, request, async (result) =>
          reply.stream(await execResultBody(result), result.signal),
        ),
      );
    } catch (error) {
      throw asValidationError(error);
    }
  }

  @Post(':id')
  @HttpCode(200)
  @ExecBody
  @ApiParam({ name: 'id', type: String, description: 'Shows in the log, with --log-http.' })
  @ApiOperation({ summary: 'Run one statement, under a name' })
  execNamed(@CurrentCaller() caller: Caller, @Body() body: unknown, @Res() raw: FastifyReply): Promise<void> {
    return this.exec(caller, body, raw);
  }
}
