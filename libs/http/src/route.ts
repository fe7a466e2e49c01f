import { applyDecorators, Delete, Get, Header, HttpCode, Patch, Post, UseInterceptors } from '@nestjs/common';
import { ApiDefaultResponse, ApiOperation, ApiResponse } from '@nestjs/swagger';
import type { z } from 'zod';
import { SmallBodyInterceptor } from './json-body.js';
import { PROBLEM_TYPE } from './problems.js';

const METHODS = { GET: Get, POST: Post, PATCH: Patch, DELETE: Delete };

/** A route that takes and gives JSON. Without a `reply` it answers 204. */
export function Route(
  route: `${keyof typeof METHODS} /${string}`,
  summary: string,
  reply?: z.ZodType,
  status: number = reply ? 200 : 204,
): MethodDecorator {
  const [method, path] = route.split(' ') as [keyof typeof METHODS, string];
  return applyDecorators(
    METHODS[method](path),
    HttpCode(status),
    // Many replies hold a token.
    Header('cache-control', 'no-store'),
    ApiOperation({ summary }),
    ApiResponse({ status, standardSchema: reply }),
    ApiDefaultResponse({ description: 'An error.', content: { [PROBLEM_TYPE]: {} } }),
    ...(method === 'GET' ? [] : [UseInterceptors(SmallBodyInterceptor)]),
  );
}
