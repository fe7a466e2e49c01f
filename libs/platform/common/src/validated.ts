import type { z } from 'zod';
import { didYouMean } from '#platform/config';
import { DomainError } from './errors.js';

const ISSUES_SHOWN_MAX = 10;

/** An error names the field, and never quotes its value, which may be a secret. */
export function validated<T>(schema: z.ZodType<T>, value: unknown, subject: string = 'The body'): T {
  const outcome = schema.safeParse(value);
  if (outcome.success) return outcome.data;
  const describe = (issue: z.core.$ZodIssue): string => {
    if (issue.code !== 'unrecognized_keys') return `${issue.path.join('.') || subject}: ${issue.message}.`;
    const key = issue.keys[0]!.slice(0, 64);
    const field = JSON.stringify([...issue.path, key].join('.'));
    return `Unknown field ${field}.${didYouMean(key, fieldsAt(schema, issue.path))}`;
  };
  throw new DomainError(
    'invalid_request',
    outcome.error.issues.slice(0, ISSUES_SHOWN_MAX).map(describe).join(' '),
  );
}

function fieldsAt(schema: z.ZodType | undefined, path: readonly PropertyKey[]): string[] {
  const def: {
    shape?: Record<PropertyKey, z.ZodType>;
    innerType?: z.ZodType;
    options?: z.ZodType[];
    type?: string;
  } = schema?.def ?? {};
  const { shape = {}, innerType, options = innerType && [innerType] } = def;
  if (options) return options.flatMap((option) => fieldsAt(option, path));
  return path.length === 0 ? Object.keys(shape) : fieldsAt(shape[path[0]!], path.slice(1));
}
