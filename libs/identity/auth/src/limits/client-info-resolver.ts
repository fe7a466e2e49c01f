import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { familyOf, type Protocol, SETTINGS, tagOf, type ClientInfo } from '#platform/common';
import type { Settings } from '#platform/config';

const PEERS_MAX = 1000;

/** Resolves a request's client address, through trusted proxies. */
@Injectable()
export class ClientInfoResolver {
  private readonly proxies: BlockList = new BlockList();
  /** Normalised addresses by socket address, since the same few peers send most requests. */
  private readonly peers: LRUCache<string, string> = new LRUCache({ max: PEERS_MAX });

  constructor(@Inject(SETTINGS) { trustedProxies }: Settings) {
    for (const { address, prefix, family } of trustedProxies) this.proxies.addSubnet(address, prefix, family);
  }

  of(protocol: Protocol, peer: string | undefined, forwardedFor?: string, userAgent?: string): ClientInfo {
    return { protocol, address: this.clientAddress(peer, forwardedFor), userAgent };
  }

  ofRequest(protocol: 'http' | 'ws', request: IncomingMessage): ClientInfo {
    const { socket, headers } = request;
    const address = this.clientAddress(socket.remoteAddress, headers['x-forwarded-for']?.toString());
    return { protocol, address, userAgent: headers['user-agent'], tag: tagOf(request) };
  }

  /**
   * Whether a trusted proxy reports that the client used TLS. With several proxies, the first value is the client's.
   */
  cameByTls({ socket, headers }: IncomingMessage): boolean {
    if (!/^https\s*(,|$)/i.test(headers['x-forwarded-proto']?.toString() ?? '')) return false;
    const peer = this.peerAddress(socket.remoteAddress);
    return peer !== undefined && this.isProxy(peer);
  }

  /**
   * Each proxy appends the address that it saw to X-Forwarded-For. The list is read from the right, and only as far as
   * the proxies are trusted: the client could have forged the rest.
   */
  private clientAddress(peer: string | undefined, forwardedFor: string | undefined): string | undefined {
    let address = this.peerAddress(peer);
    if (forwardedFor === undefined) return address;
    for (const hop of forwardedFor.split(',').toReversed()) {
      const next = toAddress(hop.trim());
      if (!address || !next || !this.isProxy(address)) break;
      address = next;
    }
    return address;
  }

  private peerAddress(peer: string = ''): string | undefined {
    let address = this.peers.get(peer);
    if (address === undefined && (address = toAddress(peer))) this.peers.set(peer, address);
    return address;
  }

  private isProxy(address: string): boolean {
    return this.proxies.check(address, familyOf(address));
  }
}

/** Normalises an address. Some proxies append a port, and a listener on `::` reports IPv4 as IPv4-mapped IPv6. */
function toAddress(text: string): string | undefined {
  const bare = text
    .replace(/^\[(.*)](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
    .replace(/^::ffff:(?=\d+\.)|%.*/gi, '');
  return isIP(bare) === 0 ? undefined : bare;
}
