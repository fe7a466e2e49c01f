import { createServer, isIPv6 } from 'node:net';
import { describeSystemError, systemErrorCode, UsageError } from '#platform/config';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

const PORTS_TRIED_MAX = 20;

/** Runs `listen`, and turns its failure into advice about `flag`. */
export async function listenWithAdvice(
  flag: string,
  { host, port }: Endpoint,
  listen: () => Promise<unknown>,
): Promise<void> {
  try {
    await listen();
  } catch (error) {
    const code = systemErrorCode(error);
    if (code === undefined) throw error;
    if (code !== 'EADDRINUSE') {
      throw new UsageError(
        `Cannot listen on ${host}, port ${port}: ${describeSystemError(error)}. Check --host and ${flag}.`,
      );
    }
    throw new UsageError(
      `Port ${port} on ${host} is in use. Try ${flag} ${await nearestFreePort({ host, port })}.`,
    );
  }
}

/** The next free port above `port`. If none nearby is free it gives 0, which lets the system choose. */
async function nearestFreePort({ host, port }: Endpoint): Promise<number> {
  for (let candidate = port + 1; candidate <= Math.min(port + PORTS_TRIED_MAX, 65_535); candidate++) {
    const isFree = await new Promise<boolean>((resolve) => {
      const probe = createServer().once('error', () => resolve(false));
      probe.listen(candidate, host, () => probe.close(() => resolve(true)));
    });
    if (isFree) return candidate;
  }
  return 0;
}

/** `host:port` as a client on this machine would write it. */
export function localAddress({ host, port }: Endpoint): string {
  const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
  return `${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}
