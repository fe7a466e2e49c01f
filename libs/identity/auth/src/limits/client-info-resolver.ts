import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { familyOf, type Protocol, SETTINGS, tagOf, type ClientInfo } from '#platform/common';
import type { Settings } from '#platform/config';

/** Tells where a request comes from, behind proxies too. */
@Injectable()
export class ClientInfoResolver {
  private readonly proxies: BlockList = new BlockList();

  constructor(@Inject(SETTINGS) { trustedProxies }: Settings) {
    for (const { address, prefix, family } of trustedProxies) this.proxies.addSubnet(address, prefix, family);
  }

  /** Each proxy appends the address that it saw. What stands before the last one that we trust is a client's own claim. */
  of(protocol: Protocol, peer: string | undefined, forwardedFor?: string, userAgent?: string): ClientInfo {
    let address = toAddress(peer);
    for (const hop of forwardedFor?.split(',').toReversed() ?? []) {
      const next = toAddress(hop.trim());
      if (!address || !next || !this.isProxy(address)) break;
      address = next;
    }
    return { protocol, address, userAgent };
  }

  ofRequest(protocol: 'http' | 'ws', request: IncomingMessage): ClientInfo {
    const { socket, headers } = request;
    const { address, userAgent } = this.of(
      protocol,
      socket.remoteAddress,
      headers['x-forwarded-for']?.toString(),
      headers['user-agent'],
    );
    return { protocol, address, userAgent, tag: tagOf(request) };
  }

  /** Whether a trusted proxy says that its client used TLS. Of several proxies, the first is the one that met it. */
  cameByTls({ socket, headers }: IncomingMessage): boolean {
    if (!/^https\s*(,|$)/i.test(headers['x-forwarded-proto']?.toString() ?? '')) return false;
    const peer = toAddress(socket.remoteAddress);
    return peer !== undefined && this.isProxy(peer);
  }

  private isProxy(address: string): boolean {
    return this.proxies.check(address, familyOf(address));
  }
}

/** Some proxies add a port, and a listener on `::` shows IPv4 inside IPv6. */
function toAddress(text: string = ''): string | undefined {
  const bare = text
    .replace(/^\[(.*)](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
    .replace(/^::ffff:(?=\d+\.)|%.*/gi, '');
  return isIP(bare) === 0 ? undefined : bare;
}
