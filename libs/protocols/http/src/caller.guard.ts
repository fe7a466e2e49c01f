import {
  type CanActivate,
  createParamDecorator,
  type CustomDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { clientOf, HttpAuthenticator } from './http-authenticator.js';

const IS_PUBLIC = Symbol('Public');

/** Opens a route, or a controller's routes, to callers without a token. */
export function Public(): CustomDecorator<symbol> {
  return SetMetadata(IS_PUBLIC, true);
}

export const CurrentClient: () => ParameterDecorator = createParamDecorator(
  (_: unknown, context: ExecutionContext) => clientOf(context.switchToHttp().getRequest<FastifyRequest>()),
);

/** Only for routes that are not public. */
export const CurrentCaller: () => ParameterDecorator = CurrentClient;

/** Global, so that a new controller's routes need a token unless they are marked public. */
@Injectable()
export class CallerGuard implements CanActivate {
  constructor(
    private readonly authenticator: HttpAuthenticator,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (context.getType() !== 'http') return true;
    const reply = context.switchToHttp().getResponse<FastifyReply>();
    if (this.reflector.getAllAndOverride(IS_PUBLIC, [context.getHandler(), context.getClass()]))
      this.authenticator.identifyClient(reply.request);
    else await this.authenticator.authenticate(reply);
    return true;
  }
}
