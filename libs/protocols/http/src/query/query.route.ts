import { validated } from '#platform/common';
import { asksForFresh } from '#query/pipeline';
import { jsonRequestBody, openApiSchema } from '../openapi-schemas.js';
import { PROBLEM_TYPE, problemSchema } from '../problems.js';
import type { SqlRoute } from '../sql-route.js';
import { chooseFormat, FORMATS, plainMediaType, resultBody } from './formats.js';
import { type JsonParameters, jsonParameters } from './json-parameters.js';
import { queryBodySchema } from './query-body.js';

export const QUERY_ROUTE: SqlRoute = {
  method: 'POST',
  url: '/api/query',

  plan({ caller, request: { headers }, body: json, signal, settings, sessions }) {
    const body = validated(queryBodySchema, json);
    const format = chooseFormat(headers.accept);
    const values = body.params
      ? jsonParameters(body.params as JsonParameters, settings.maxParams)
      : undefined;
    return {
      query: {
        sql: body.sql,
        parameters: values?.parameters,
        parametersKey: values?.parametersKey,
        skipsCache: !format.encoder || body.cache === false || asksForFresh(headers['cache-control']),
        session: body.session === undefined ? undefined : sessions.find(caller, body.session),
        id: body.id,
        timeout: body.timeoutSeconds && Math.ceil(body.timeoutSeconds * 1000),
        signal,
      },
      bodyOf: (result) => resultBody(result, format, body),
    };
  },

  operation: () => ({
    operationId: 'QueryController_query',
    tags: ['Queries'],
    summary: 'Run SQL',
    requestBody: jsonRequestBody(openApiSchema(queryBodySchema), {
      sql: 'SELECT $1 * 2 AS answer',
      params: [21],
    }),
    responses: {
      200: {
        description:
          'The result, in the format that Accept picks. If it fails midway, the connection is cut.',
        content: Object.fromEntries(FORMATS.map((format) => [plainMediaType(format), {}])),
      },
      default: {
        description: 'An error.',
        content: { [PROBLEM_TYPE]: { schema: openApiSchema(problemSchema) } },
      },
    },
  }),
};
