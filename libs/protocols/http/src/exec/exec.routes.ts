import { asksForFresh } from '#query/pipeline';
import { jsonRequestBody } from '../openapi-schemas.js';
import type { Operation, SqlRoute } from '../sql-route.js';
import { asValidationError, SQL_BYTES_MAX } from './exec-errors.js';
import { toQueryRequest } from './exec-request.js';
import { execResultBody } from './exec-result.js';

const OPERATION: Operation = {
  operationId: 'ExecController_exec',
  tags: ['duckdb-proxy'],
  summary: 'Run one statement',
  requestBody: jsonRequestBody({
    type: 'object',
    required: ['sql'],
    properties: {
      sql: { type: 'string', minLength: 1, maxLength: SQL_BYTES_MAX, example: 'SELECT $1::INTEGER AS n' },
      params: { type: 'array', items: {}, example: [42] },
    },
  }),
  responses: {
    200: jsonExample({ cols: ['n'], types: ['integer'], rows: [[42]] }),
    400: jsonExample({
      code: 11,
      err: 'validation error',
      validation: [{ field: 'sql', code: 1, err: 'is required' }],
    }),
  },
};

const EXEC: SqlRoute = {
  method: 'POST',
  url: '/api/1/exec',
  operation: () => OPERATION,
  plan: ({ request, body, signal, settings }) => ({
    query: {
      signal,
      skipsCache: asksForFresh(request.headers['cache-control']),
      ...toQueryRequest(body, settings),
    },
    bodyOf: execResultBody,
  }),
  mapError: asValidationError,
};

/** duckdb-proxy's routes. */
export const EXEC_ROUTES: readonly SqlRoute[] = [
  EXEC,
  {
    ...EXEC,
    url: '/api/1/exec/:id',
    operation: () => ({
      ...OPERATION,
      operationId: 'ExecController_execNamed',
      summary: 'Run one statement, under a name',
      parameters: [
        {
          name: 'id',
          in: 'path',
          required: true,
          description: 'Shows in the log, with --log-http.',
          schema: { type: 'string' },
        },
      ],
    }),
  },
];

function jsonExample(example: object): Operation['responses'][string] {
  return { description: '', content: { 'application/json': { example } } };
}
