import { Redis } from 'ioredis';
import { ANSWER_WAIT_MS } from './backend.js';

const RECONNECT_MS = 500;

/** Fails if Redis cannot be used now. Later, the client reconnects by itself, and commands fail in the meantime. */
export async function connectToRedis(url: string, onError: (error: unknown) => void): Promise<Redis> {
  const redis = new Redis(url, {
    lazyConnect: true,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    retryStrategy: () => RECONNECT_MS,
    connectTimeout: ANSWER_WAIT_MS,
    commandTimeout: ANSWER_WAIT_MS,
    disconnectTimeout: 0,
    // A replica of Redis that was the primary must be left for the new one.
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  });
  // The event has the cause, where `connect` says only that the connection is closed.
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
