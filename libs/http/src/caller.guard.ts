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
import { Authenticator } from '#auth';
import type { Caller } from '#common';

const IS_PUBLIC = Symbol('Public');
const callers = new WeakMap<FastifyRequest, Caller>();

/** Opens a route, or a controller's routes, to callers without a token. */
export function Public(): CustomDecorator<symbol> {
  return SetMetadata(IS_PUBLIC, true);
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
    if (this.reflector.getAllAndOverride(IS_PUBLIC, [context.getHandler(), context.getClass()])) return true;
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    callers.set(request, this.authenticator.authenticate('http', bearerToken(request.headers.authorization)));
    return true;
  }
}

function bearerToken(header: string | undefined): string | undefined {
  const token = /^bearer +([^ ]+)$/i.exec(header ?? '')?.[1];
  // Node reads header bytes as Latin-1, and clients send UTF-8.
  return token && Buffer.from(token, 'latin1').toString();
}
