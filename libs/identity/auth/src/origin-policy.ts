import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { DomainError } from '#platform/common';
import { isLoopback, type Settings } from '#platform/config';

/**
 * Checks the Host and Origin headers, so that pages of other sites cannot reach this server through a user's browser.
 */
export class OriginPolicy {
  private readonly names: ReadonlySet<string>;
  private readonly checksNames: boolean;
  /** Nearly every request has the same Host header as the one before. */
  private lastAllowedHost: string | undefined;

  constructor(private readonly settings: Settings) {
    const { host, allowedHosts, noAuth } = settings;
    this.names = new Set(['localhost', hostname().toLowerCase(), host, ...allowedHosts]);
    // Behind an ingress we cannot know the valid names, and a page that uses DNS rebinding would still lack a token.
    this.checksNames = isLoopback(host) || noAuth || allowedHosts.length > 0;
  }

  /**
   * Blocks DNS rebinding, where a page points its own name at this server to become same-origin. IP addresses are
   * always allowed, since they cannot be rebound.
   */
  checkHost(header: string | undefined): void {
    if (header === undefined || header === this.lastAllowedHost || !this.checksNames) return;
    const name = header
      .toLowerCase()
      .replace(/:\d*$/, '')
      .replace(/^\[(.*)\]$|\.$/, '$1');
    if (isIP(name) === 0 && !this.names.has(name) && !name.endsWith('.localhost'))
      throw new DomainError(
        'forbidden',
        `This server does not answer to the name ${name}. Add it to --allowed-hosts.`,
      );
    this.lastAllowedHost = header;
  }

  /** Returns whether the request comes from another origin, which then needs CORS headers. */
  checkOrigin(origin: string | undefined, host: string | undefined): boolean {
    if (origin === undefined) return false;
    const { corsOrigin } = this.settings;
    if (corsOrigin.includes(origin) || corsOrigin.includes('*')) return true;
    if (URL.canParse(origin) && new URL(origin).host === host?.toLowerCase()) return false;
    throw new DomainError(
      'forbidden',
      `Pages from ${origin} may not call this server. Add it to --cors-origin.`,
    );
  }
}
