import { Body, Param, type PipeTransform, Query } from '@nestjs/common';
import { z } from 'zod';
import { DomainError } from '#common';
import { didYouMean } from '#config';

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

/** An error names the field, and never quotes its value, which may be a secret. */
export function validated<T>(schema: z.ZodType<T>, value: unknown, subject: string = 'The body'): T {
  const outcome = schema.safeParse(value);
  if (outcome.success) return outcome.data;
  const known = schema instanceof z.ZodObject ? Object.keys(schema.shape) : [];
  const describe = (issue: z.core.$ZodIssue): string => {
    if (issue.code !== 'unrecognized_keys') return `${issue.path.join('.') || subject}: ${issue.message}.`;
    const key = issue.keys[0]!.slice(0, 64);
    return `Unknown field ${JSON.stringify(key)}.${didYouMean(key, known)}`;
  };
  throw new DomainError('invalid_request', outcome.error.issues.slice(0, 10).map(describe).join(' '));
}

function pipeOf(schema: z.ZodType, subject: string): PipeTransform {
  return { transform: (value: unknown) => validated(schema, value, subject) };
}
