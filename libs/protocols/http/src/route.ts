import { applyDecorators, Delete, Get, Header, HttpCode, Patch, Post, UseInterceptors } from '@nestjs/common';
import { ApiBody, ApiConsumes, ApiDefaultResponse, ApiOperation, ApiResponse } from '@nestjs/swagger';
import type { z } from 'zod';
import { SmallBodyInterceptor } from './json-body.js';
import { PROBLEM_TYPE } from './problems.js';

const METHODS = { GET: Get, POST: Post, PATCH: Patch, DELETE: Delete };

type RouteName = `${keyof typeof METHODS} /${string}`;

/** A route that takes and gives JSON. Without a `reply` it answers 204. */
export function Route(
  route: RouteName,
  summary: string,
  reply?: z.ZodType,
  status: number = reply ? 200 : 204,
): MethodDecorator {
  const reading = route.startsWith('GET') ? [] : [UseInterceptors(SmallBodyInterceptor)];
  return applyDecorators(answering(route, summary, reply, status), ...reading);
}

/** A route that gives JSON, and reads its body itself, as a `StreamedBody`. */
export function BytesRoute(
  route: RouteName,
  summary: string,
  reply: z.ZodType,
  status: number,
): MethodDecorator {
  return applyDecorators(
    answering(route, summary, reply, status),
    ApiConsumes('application/octet-stream'),
    ApiBody({ schema: { type: 'string', format: 'binary' } }),
  );
}

function answering(
  route: RouteName,
  summary: string,
  reply: z.ZodType | undefined,
  status: number,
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
  );
}
