import { createRedisBackend } from 'bullmq';
import type { Db, Metadata } from '#platform/metadata';
import type { Backend } from './backend.js';
import { connectToRedis } from './redis-client.js';

export async function openRedis(
  url: string,
  metadata: Metadata,
  onError: (error: unknown) => void,
): Promise<Backend> {
  const prefix = `perigee:${await metadata.use(installationId)}`;
  const leases = `${prefix}:leases`;
  const redis = await connectToRedis(url, onError);
  // BullMQ blocks on a duplicate of the client, and cannot close it while it reconnects. So it gets one that
  // never reconnects by itself. BullMQ connects it again before the next blocking call.
  const blocking = redis
    .duplicate({ retryStrategy: () => null, maxRetriesPerRequest: null })
    .on('error', () => undefined);
  Object.assign(redis, { duplicate: () => blocking });
  return {
    createBackend: createRedisBackend as Backend['createBackend'],
    options: { connection: redis, prefix },
    hasSuccessor: async (queue, id) => (await redis.exists(successorKey(prefix, queue, id))) > 0,
    renewLease: (queue, until) => redis.zadd(leases, until, queue),
    endLease: (queue) => redis.zrem(leases, queue),
    expiredLeases: (now, limit) => redis.zrangebyscore(leases, 0, now, 'LIMIT', 0, limit),
    disconnect: () => [redis, blocking].forEach((client) => client.disconnect()),
  };
}

/** The key in which BullMQ keeps the follow-up of an active job. It has no API that reads it. */
export function successorKey(prefix: string, queue: string, deduplicationId: string): string {
  return `${prefix}:${queue}:dn:${deduplicationId}`;
}

/**
 * Identifies the metadata database, which all replicas share. Backups do not contain this id, so a restored
 * copy gets its own queues.
 */
async function installationId(db: Db): Promise<string> {
  const [{ name }] = await db.query<[{ name: string }]>(
    `SELECT to_hex(system_identifier) || '-' || oid AS name
     FROM pg_control_system(), pg_database WHERE datname = current_database()`,
  );
  return name;
}
