import { Body, Param, type PipeTransform, Query } from '@nestjs/common';
import type { z } from 'zod';
import { validated } from '#platform/common';

/** These check a parameter against a schema, and show that schema in the OpenAPI document. */
export function ValidBody(schema: z.ZodType): ParameterDecorator {
  return Body({ schema, pipes: [pipeOf(schema, 'The body')] });
}

export function ValidQuery(schema: z.ZodType): ParameterDecorator {
  return Query({ schema, pipes: [pipeOf(schema, 'The query')] });
}

export function ValidParam(name: string, schema: z.ZodType): ParameterDecorator {
  return Param(name, { schema, pipes: [pipeOf(schema, name)] });
}

function pipeOf(schema: z.ZodType, subject: string): PipeTransform {
  return { transform: (value: unknown) => validated(schema, value, subject) };
}
