import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { Authenticator } from '#identity/auth';
import { clientOf } from './http-authenticator.js';

/** Goes by the route's path, so that no controller under `/api/admin` can forget it. */
@Injectable()
export class AdminGuard implements CanActivate {
  constructor(private readonly authenticator: Authenticator) {}

  canActivate(context: ExecutionContext): boolean {
    if (context.getType() !== 'http') return true;
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    const route = request.routeOptions.url!;
    if (!route.startsWith('/api/admin')) return true;
    const caller = clientOf(request);
    if (!('id' in caller)) return false;
    this.authenticator.requireAdmin(caller, `${request.method} ${route}`);
    return true;
  }
}
