import { Inject, Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { type RelyingParty, relyingPartyOf, ClientInfoResolver } from '#identity/auth';
import { DomainError, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';

/** Where the console is, for a server that was reached at `url`. Passkeys need a host name, so a loopback address becomes `localhost`. */
export function consoleUrl({ publicUrl }: Settings, url: string): string {
  const base =
    publicUrl?.replace(/\/$/, '') ?? url.replace(/\/\/(127\.0\.0\.1|\[::1])(?=:|$)/, '//localhost');
  return `${base}/console/`;
}

/** The secret is in the fragment, which browsers send to no server and no proxy's log. */
export function consoleLink(home: string, page: 'link' | 'signup', secret: string): string {
  return `${home}#/${page}/${secret}`;
}

/** This server's origin as the browser sees it, which behind a proxy differs from our own address. */
@Injectable()
export class Site {
  private readonly publicOrigin: string | undefined;

  constructor(
    private readonly clientResolver: ClientInfoResolver,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {
    const { publicUrl = '' } = settings;
    this.publicOrigin = URL.canParse(publicUrl) ? new URL(publicUrl).origin : undefined;
  }

  isSecure({ raw }: FastifyRequest): boolean {
    return Boolean(
      this.settings.tls || this.publicOrigin?.startsWith('https:') || this.clientResolver.cameByTls(raw),
    );
  }

  /** Ignores `--cors-origin`. A program sends neither Origin nor Sec-Fetch-Site, and a browser lets no page forge them. */
  isOwnPage({ headers: { origin, host, 'sec-fetch-site': site } }: FastifyRequest): boolean {
    if (site !== undefined && site !== 'same-origin' && site !== 'none') return false;
    if (origin === undefined || origin === this.publicOrigin) return true;
    return URL.canParse(origin) && new URL(origin).host === host?.toLowerCase();
  }

  /** Call it before the secret is made, so that a request without a usable `Host` leaves none behind. */
  consoleUrl(request: FastifyRequest): string {
    return consoleUrl(this.settings, this.originOf(request));
  }

  relyingParty(request: FastifyRequest): RelyingParty {
    const origin = this.originOf(request);
    const page = request.headers.origin;
    if (this.publicOrigin && page !== undefined && page !== origin)
      throw new DomainError(
        'invalid_request',
        `Passkeys work only on the pages of ${origin} (--public-url).`,
      );
    if (this.publicOrigin) return relyingPartyOf([origin], true);
    const { host, port } = new URL(origin);
    // A proxy that is not in --trusted-proxies may have terminated TLS.
    return relyingPartyOf([origin, `https://${host}`], Number(port) === request.socket.localPort);
  }

  private originOf(request: FastifyRequest): string {
    if (this.publicOrigin) return this.publicOrigin;
    const url = `${this.isSecure(request) ? 'https' : 'http'}://${request.headers.host ?? ''}`;
    if (URL.canParse(url)) return new URL(url).origin;
    throw new DomainError('invalid_request', 'The Host header names no host, and there is no --public-url.');
  }
}
