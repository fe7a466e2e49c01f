import {
  type CanActivate,
  createParamDecorator,
  type CustomDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { FastifyRequest } from 'fastify';
import { Authenticator, bearerToken } from '#auth';
import type { Caller } from '#common';

const IS_PUBLIC = Symbol('Public');
const TAKES_TOKEN_IN_URL = Symbol('TakesTokenInUrl');
const callers = new WeakMap<FastifyRequest, Caller>();

/** Opens a route, or a controller's routes, to callers without a token. */
export function Public(): CustomDecorator<symbol> {
  return SetMetadata(IS_PUBLIC, true);
}

/** Lets a route's token be `?token=…`, for clients that can set no header. URLs end up in proxies' logs, so no others. */
export function TakesTokenInUrl(): CustomDecorator<symbol> {
  return SetMetadata(TAKES_TOKEN_IN_URL, true);
}

export const CurrentCaller: () => ParameterDecorator = createParamDecorator(
  (_: unknown, context: ExecutionContext) => callers.get(context.switchToHttp().getRequest<FastifyRequest>()),
);

/** Global, so that a new route is closed until someone opens it. Other transports have their own logins. */
@Injectable()
export class CallerGuard implements CanActivate {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly reflector: Reflector,
  ) {}

  canActivate(context: ExecutionContext): boolean {
    if (context.getType() !== 'http') return true;
    const has = (mark: symbol): boolean =>
      this.reflector.getAllAndOverride(mark, [context.getHandler(), context.getClass()]);
    if (has(IS_PUBLIC)) return true;
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    const inUrl = has(TAKES_TOKEN_IN_URL) && (request.query as Record<string, unknown>).token;
    const token =
      bearerToken(request.headers.authorization) ?? (typeof inUrl === 'string' ? inUrl : undefined);
    callers.set(request, this.authenticator.authenticate('http', token));
    return true;
  }
}
