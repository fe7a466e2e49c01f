import type { SchemaObject } from '@nestjs/swagger';
import { z } from 'zod';
import type { Operation } from './sql-route.js';

export function openApiSchema(schema: z.ZodType): SchemaObject {
  return z.toJSONSchema(schema, { target: 'openapi-3.0', io: 'input' }) as SchemaObject;
}

export function jsonRequestBody(schema: SchemaObject, example?: object): Operation['requestBody'] {
  return {
    required: true,
    content: { 'application/json': { schema, examples: example && { plain: { value: example } } } },
  };
}
