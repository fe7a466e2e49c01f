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
import { Authenticator, bearerToken, ClientInfoResolver } from '#identity/auth';
import type { Caller, ClientInfo } from '#platform/common';
import { LoginCookies } from './login-cookies.js';

const IS_PUBLIC = Symbol('Public');
const TAKES_TOKEN_IN_URL = Symbol('TakesTokenInUrl');
const clientResolver = new WeakMap<FastifyRequest, ClientInfo | Caller>();
const cookieRequests = new WeakSet<FastifyRequest>();

/** The caller, or on a public route only where the request came from. */
export function clientOf(request: FastifyRequest): ClientInfo | Caller {
  return clientResolver.get(request)!;
}

export function cameByCookie(request: FastifyRequest): boolean {
  return cookieRequests.has(request);
}

/** Opens a route, or a controller's routes, to callers without a token. */
export function Public(): CustomDecorator<symbol> {
  return SetMetadata(IS_PUBLIC, true);
}

/** Lets a route's token be `?token=…`, for clients that can set no header. URLs end up in proxies' logs, so no others. */
export function TakesTokenInUrl(): CustomDecorator<symbol> {
  return SetMetadata(TAKES_TOKEN_IN_URL, true);
}

export const CurrentClient: () => ParameterDecorator = createParamDecorator(
  (_: unknown, context: ExecutionContext) => clientOf(context.switchToHttp().getRequest<FastifyRequest>()),
);

/** Only for routes that are not public. */
export const CurrentCaller: () => ParameterDecorator = CurrentClient;

/** Global, so that a new route is closed until someone opens it. Other transports have their own logins. */
@Injectable()
export class CallerGuard implements CanActivate {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly origins: ClientInfoResolver,
    private readonly cookies: LoginCookies,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (context.getType() !== 'http') return true;
    const has = (mark: symbol): boolean =>
      this.reflector.getAllAndOverride(mark, [context.getHandler(), context.getClass()]);
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    const clientInfo = this.origins.ofRequest('http', request.raw);
    clientResolver.set(request, clientInfo);
    if (has(IS_PUBLIC)) return true;
    const inUrl = has(TAKES_TOKEN_IN_URL) && (request.query as Record<string, unknown>).token;
    const token =
      bearerToken(request.headers.authorization) ?? (typeof inUrl === 'string' ? inUrl : undefined);
    const inCookie =
      token === undefined && this.authenticator.isRequired ? this.cookies.read(request) : undefined;
    if (inCookie === undefined) {
      clientResolver.set(request, await this.authenticator.authenticate(clientInfo, token));
      return true;
    }
    // A shared cache knows to keep out of a request with Authorization, but not of one with a cookie.
    context.switchToHttp().getResponse<FastifyReply>().raw.setHeader('cache-control', 'no-store');
    clientResolver.set(request, await this.authenticator.authenticateBrowser(clientInfo, inCookie));
    cookieRequests.add(request);
    return true;
  }
}
