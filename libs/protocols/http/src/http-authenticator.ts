import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Authenticator, bearerToken, ClientInfoResolver } from '#identity/auth';
import type { Caller, ClientInfo } from '#platform/common';
import { LoginCookies } from './login-cookies.js';

const CLIENT = Symbol('client');
const cookieRequests = new WeakSet<FastifyRequest>();

type IdentifiedRequest = FastifyRequest & { [CLIENT]?: ClientInfo | Caller };

/** The caller, or on a public route only where the request came from. */
export function clientOf(request: IdentifiedRequest): ClientInfo | Caller {
  return request[CLIENT]!;
}

export function cameByCookie(request: FastifyRequest): boolean {
  return cookieRequests.has(request);
}

/** Finds out who has sent an HTTP request, for `clientOf`. */
@Injectable()
export class HttpAuthenticator {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly clientResolver: ClientInfoResolver,
    private readonly cookies: LoginCookies,
  ) {}

  /** Enough for a public route. */
  identifyClient(request: IdentifiedRequest): ClientInfo {
    return (request[CLIENT] = this.clientResolver.ofRequest('http', request.raw));
  }

  /** By a Bearer token, or else by `urlToken`, or else by a cookie. A token that is in use needs no promise. */
  authenticate(reply: FastifyReply, urlToken?: unknown): Caller | Promise<Caller> {
    const request: IdentifiedRequest = reply.request;
    const clientInfo = this.identifyClient(request);
    const token =
      bearerToken(request.headers.authorization) ?? (typeof urlToken === 'string' ? urlToken : undefined);
    const known = this.authenticator.recognise(clientInfo, token);
    if (known) return (request[CLIENT] = known);
    return this.lookUp(reply, clientInfo, token).then((caller) => (request[CLIENT] = caller));
  }

  private async lookUp(
    reply: FastifyReply,
    clientInfo: ClientInfo,
    token: string | undefined,
  ): Promise<Caller> {
    const inCookie = token === undefined ? this.cookies.read(reply.request) : undefined;
    if (inCookie === undefined) return this.authenticator.authenticate(clientInfo, token);
    // A shared cache knows to keep out of a request with Authorization, but not of one with a cookie.
    reply.raw.setHeader('cache-control', 'no-store');
    const caller = await this.authenticator.authenticateBrowser(clientInfo, inCookie);
    cookieRequests.add(reply.request);
    return caller;
  }
}
