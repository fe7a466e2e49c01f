import { BlockList, isIPv4 } from 'node:net';
import type { Settings } from '#platform/config';

/** A smaller reply fits one packet anyway. */
export const COMPRESSED_BYTES_MIN = 1024;

/** The fastest level. */
export const COMPRESSION_LEVEL = 1;

/** Loopback, private and link-local networks, whose links are mostly quicker than gzip. */
const NEAR = new BlockList();
for (const subnet of '127.0.0.0/8 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 169.254.0.0/16 ::1/128 fc00::/7 fe80::/10'.split(
  ' ',
)) {
  const [address, prefix] = subnet.split('/') as [string, string];
  NEAR.addSubnet(address, Number(prefix), familyOf(address));
}

/** Whether to compress for a client that offers it. Most client libraries offer it even on a fast local network. */
export function compressesFor(
  address: string | undefined,
  { compression }: Pick<Settings, 'compression'>,
): boolean {
  if (compression !== 'public') return compression === 'always';
  return address !== undefined && !NEAR.check(address, familyOf(address));
}

/** The address family, in the form that `BlockList` takes. */
export function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv4(address) ? 'ipv4' : 'ipv6';
}
