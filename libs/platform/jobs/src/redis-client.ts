import { Redis } from 'ioredis';
import { REQUEST_TIMEOUT_MS } from './backend.js';

const RECONNECT_MS = 500;

/**
 * Throws if Redis is unreachable now. Afterwards the client reconnects by itself, and commands fail while it
 * does.
 */
export async function connectToRedis(url: string, onError: (error: unknown) => void): Promise<Redis> {
  const redis = new Redis(url, {
    lazyConnect: true,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    retryStrategy: () => RECONNECT_MS,
    connectTimeout: REQUEST_TIMEOUT_MS,
    commandTimeout: REQUEST_TIMEOUT_MS,
    disconnectTimeout: 0,
    // After a failover, reconnect to reach the new primary.
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  });
  // The error event carries the cause. `connect` only reports that the connection is closed.
  let cause: unknown;
  const remember = (error: unknown): void => void (cause ??= error);
  redis.on('error', remember);
  try {
    await redis.connect();
    await redis.ping();
    if (cause !== undefined) throw cause;
  } catch (error) {
    redis.disconnect();
    throw cause ?? error;
  }
  return redis.off('error', remember).on('error', onError);
}
