import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Inject } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { stringify } from 'lossless-json';
import { RateLimited } from '#identity/auth';
import { DomainError, type Logger, LOGGER, tagOf, toDomainError } from '#platform/common';
import { toExecError } from './exec/exec-errors.js';
import { isExecRoute } from './exec/exec-request-ids.js';
import { HTTP_STATUS, PROBLEM_TYPE, toProblem } from './problems.js';
import { isTicketRoute, sendTicketError } from './tickets/ticket-errors.js';

@Catch()
export class ErrorFilter implements ExceptionFilter {
  constructor(@Inject(LOGGER) private readonly logger: Logger) {}

  catch(thrown: unknown, host: ArgumentsHost): void {
    sendError(host.switchToHttp().getResponse<FastifyReply>(), thrown, this.logger);
  }
}

/** Writes the error in the shape of the route that it belongs to. */
export function sendError(reply: FastifyReply, thrown: unknown, logger: Logger): void {
  const tag = tagOf(reply.request.raw);
  const refusal = clientFault(thrown);
  const error = refusal?.error ?? toDomainError(thrown, logger, tag);
  const status = refusal?.status ?? HTTP_STATUS[error.code];

  if (status === 401) reply.header('www-authenticate', 'Bearer realm="perigee"');
  if (status === 503) reply.header('retry-after', '1');
  if (error instanceof RateLimited) reply.header('retry-after', error.retryAfterSeconds);
  if (isTicketRoute(reply.request.url)) sendTicketError(reply, error, status);
  else if (isExecRoute(reply.request.url))
    void reply
      .code(status)
      .type('application/json')
      .send(stringify(toExecError(error)));
  else
    void reply
      .code(status)
      .type(PROBLEM_TYPE)
      .send(toProblem(error, tag.id, status));
}

/** Refusals by Nest and Fastify, such as an unknown route. */
function clientFault(thrown: unknown): { status: number; error: DomainError } | undefined {
  if (!(thrown instanceof Error)) return undefined;
  const status =
    thrown instanceof HttpException
      ? thrown.getStatus()
      : 'statusCode' in thrown
        ? Number(thrown.statusCode)
        : 500;
  if (!(status >= 400 && status < 500)) return undefined;
  return { status, error: new DomainError(status === 404 ? 'not_found' : 'invalid_request', thrown.message) };
}
