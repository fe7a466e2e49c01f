import { createHash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import {
  Authenticator,
  type Challenged,
  joinToken,
  type LoggedIn,
  LogoutsService,
  splitToken,
  ClientInfoResolver,
} from '#identity/auth';
import { DomainError, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { Site } from './site.js';

export type CookieLogin = Omit<LoggedIn, 'token'> & { readonly csrfToken: string };

const CSRF_HEADER = 'x-csrf-token';

const NAME_DIGITS = 12;

/** Keeps a browser's login as a cookie and a CSRF token, of which neither works without the other. */
@Injectable()
export class LoginCookies {
  constructor(
    private readonly site: Site,
    private readonly clientResolver: ClientInfoResolver,
    private readonly authenticator: Authenticator,
    private readonly logouts: LogoutsService,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Runs a login, and if a cookie is wanted gives that in place of the token. */
  async deliver<T extends LoggedIn | Challenged>(
    reply: FastifyReply,
    isWanted: boolean | undefined,
    logIn: () => Promise<T>,
  ): Promise<T | CookieLogin> {
    if (!isWanted) return logIn();
    // Checked first, so that a refusal uses up no one-time code or link.
    if (!this.site.isOwnPage(reply.request))
      throw new DomainError('forbidden', 'A page of another origin gets no cookie. Ask for a token.');
    const outcome = await logIn();
    if (!('token' in outcome)) return outcome;
    await this.endReplacedLogin(reply.request);
    const { token, ...login }: LoggedIn = outcome;
    const { cookie, csrfToken } = splitToken(token);
    this.set(reply, cookie, Math.ceil((login.expiresAt.getTime() - Date.now()) / 1000));
    return { csrfToken, ...login };
  }

  /** The token of a request that tries to log in by cookie. It throws if that cannot work. */
  read(request: FastifyRequest): string | undefined {
    const [cookie, csrfToken] = [this.cookieOf(request), request.headers[CSRF_HEADER]?.toString()];
    if (cookie === undefined && csrfToken === undefined) return undefined;
    if (!this.site.isOwnPage(request))
      throw new DomainError('unauthenticated', 'A cookie does not count from another origin. Send a token.');
    if (cookie === undefined)
      throw new DomainError(
        'unauthenticated',
        "The login's cookie is missing, or has expired. Log in again.",
      );
    if (csrfToken === undefined)
      throw new DomainError('unauthenticated', `A cookie counts only with the header ${CSRF_HEADER}.`);
    return joinToken({ cookie, csrfToken });
  }

  clear(reply: FastifyReply): void {
    this.set(reply, '', 0);
  }

  /** Logs out the login whose cookie is being replaced. Nobody could reach it, yet its sessions would hold their transactions for hours. */
  private async endReplacedLogin(request: FastifyRequest): Promise<void> {
    try {
      const token = this.read(request);
      if (token === undefined) return;
      const clientInfo = this.clientResolver.ofRequest('http', request.raw);
      await this.logouts.logOut(await this.authenticator.authenticateBrowser(clientInfo, token));
    } catch (error) {
      // It has ended already. The new login does not depend on it.
      if (!(error instanceof DomainError)) throw error;
    }
  }

  private set(reply: FastifyReply, value: string, seconds: number): void {
    const secure = this.site.isSecure(reply.request) ? '; Secure' : '';
    reply.header(
      'set-cookie',
      `${this.nameOf(reply.request)}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; SameSite=Strict${secure}`,
    );
  }

  private cookieOf(request: FastifyRequest): string | undefined {
    const pairs = request.headers.cookie?.split(';');
    if (!pairs) return undefined;
    const prefix = `${this.nameOf(request)}=`;
    return pairs
      .map((pair) => pair.trim())
      .find((pair) => pair.startsWith(prefix))
      ?.slice(prefix.length);
  }

  /** Browsers send a cookie to every port of a host, so its name holds the port or the public path. Replicas share both. */
  private nameOf({ headers }: FastifyRequest): string {
    const place = `${headers.host?.toLowerCase() ?? ''} ${this.settings.publicUrl ?? ''}`;
    return `perigee_${createHash('sha256').update(place).digest('hex').slice(0, NAME_DIGITS)}`;
  }
}
