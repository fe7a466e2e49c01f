import type { OpenAPIObject } from '@nestjs/swagger';
import type { FastifyRequest } from 'fastify';
import type { Caller } from '#platform/common';
import type { Settings } from '#platform/config';
import type { QueryRequest, QueryResult, SessionsService } from '#query/pipeline';
import type { ResultBody } from './result-reply.js';

export type Operation = NonNullable<OpenAPIObject['paths'][string]['post']>;

/** An authenticated request to a route that runs SQL. */
export interface SqlCall {
  readonly caller: Caller;
  readonly request: FastifyRequest;
  /** The parsed JSON. Undefined for a GET. */
  readonly body: unknown;
  /** Aborts when the client has gone. */
  readonly signal: AbortSignal;
  readonly settings: Settings;
  readonly sessions: SessionsService;
}

/** What a route makes of one call. */
export interface SqlPlan {
  readonly query: QueryRequest;
  readonly bodyOf: (result: QueryResult) => ResultBody | Promise<ResultBody>;
}

/** A route that runs SQL. It only translates: `SqlRouter` does the rest. */
export interface SqlRoute {
  readonly method: 'GET' | 'POST';
  readonly url: string;
  /** For the OpenAPI document. */
  readonly operation: () => Operation;
  /** Lets the token be `?token=…`, for clients that can set no header. URLs end up in proxies' logs, so only those get this. */
  readonly takesTokenInUrl?: boolean;
  readonly plan: (call: SqlCall) => SqlPlan;
  /** Translates an error of the query itself. */
  readonly mapError?: (error: unknown) => unknown;
}
