// Authen's errors. Its clients match on these numbers and texts.
import type { FastifyReply } from 'fastify';
import { DomainError, type ErrorCode, InternalError } from '#platform/common';
import { InvalidJsonError } from '../json-body.js';

export interface Invalid {
  readonly code: number;
  readonly error: string;
  readonly data: object | null;
  readonly field: string;
}

export class TicketError extends DomainError {
  constructor(
    code: ErrorCode,
    readonly body: { readonly code: number; readonly error: string; readonly invalid?: readonly Invalid[] },
  ) {
    super(code, body.error);
  }
}

export function isTicketRoute(url: string): boolean {
  return url.startsWith('/v1/');
}

/** An error that Authen does not have, such as a missing token, gets its HTTP status as its code. */
export function sendTicketError(reply: FastifyReply, error: DomainError, status: number): void {
  const send = (body: object, code: number = status): void =>
    void reply.code(code).type('application/json').send(body);
  if (error instanceof TicketError) return send(error.body);
  if (error instanceof InvalidJsonError) return send({ code: 2003, error: 'invalid json payload' });
  if (error.code === 'not_found') return send({ code: 102_001, error: 'not found' });
  if (error.code === 'constraint_violated') return send({ code: 102_009, error: error.message }, 400);
  if (!(error instanceof InternalError)) return send({ code: status, error: error.message });
  reply.header('error-id', error.id);
  return send({ code: 2001, error: 'internal server error', error_id: error.id });
}
