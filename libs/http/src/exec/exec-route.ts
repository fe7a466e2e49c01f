import { randomInt } from 'node:crypto';

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

/** Everything under this prefix answers in duckdb-proxy's shapes. */
export function isExecRoute(url: string): boolean {
  return url.startsWith('/api/1/');
}

export function newRequestId(): string {
  return Array.from({ length: 8 }, () => BASE32[randomInt(BASE32.length)]).join('');
}
