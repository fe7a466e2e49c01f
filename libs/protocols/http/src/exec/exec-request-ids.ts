import { createHash, randomUUID } from 'node:crypto';

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

/** Everything under this prefix answers in duckdb-proxy's shapes. */
export function isExecRoute(url: string): boolean {
  return url.startsWith('/api/1/');
}

/** duckdb-proxy's ids have eight characters. A longer one, as from a proxy, gives a digest of itself. */
export function shortRequestId(id: string = randomUUID()): string {
  if (/^[A-Z2-7]{8}$/.test(id)) return id;
  return Array.from(
    createHash('sha256').update(id).digest().subarray(0, 8),
    (byte) => BASE32[byte % 32],
  ).join('');
}
