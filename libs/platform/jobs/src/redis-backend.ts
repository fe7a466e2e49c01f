import { createRedisBackend } from 'bullmq';
import type { Db, Metadata } from '#platform/metadata';
import type { Backend } from './backend.js';
import { connectToRedis } from './redis-client.js';

export async function openRedis(
  url: string,
  metadata: Metadata,
  onError: (error: unknown) => void,
): Promise<Backend> {
  const prefix = `perigee:${await metadata.use(installationOf)}`;
  const leases = `${prefix}:leases`;
  const redis = await connectToRedis(url, onError);
  // BullMQ waits for jobs on a duplicate. It can neither close one that is reconnecting, nor does it need it to:
  // it connects again before its next wait.
  const waiting = redis
    .duplicate({ retryStrategy: () => null, maxRetriesPerRequest: null })
    .on('error', () => undefined);
  Object.assign(redis, { duplicate: () => waiting });
  return {
    createBackend: createRedisBackend as Backend['createBackend'],
    options: { connection: redis, prefix },
    hasSuccessor: async (queue, id) => (await redis.exists(`${prefix}:${queue}:dn:${id}`)) > 0,
    renewLease: (queue, until) => redis.zadd(leases, until, queue),
    endLease: (queue) => redis.zrem(leases, queue),
    expiredLeases: (now, limit) => redis.zrangebyscore(leases, 0, now, 'LIMIT', 0, limit),
    hangUp: () => [redis, waiting].forEach((client) => client.disconnect()),
  };
}

/** Replicas are servers of one database. No backup holds this name, so a restored copy has queues of its own. */
async function installationOf(db: Db): Promise<string> {
  const [{ name }] = await db.query<[{ name: string }]>(
    `SELECT to_hex(system_identifier) || '-' || oid AS name
     FROM pg_control_system(), pg_database WHERE datname = current_database()`,
  );
  return name;
}
