import { readdirSync, readlinkSync } from 'node:fs';
import type { Cluster } from './cluster.js';
import type { Replica } from './replica.js';

const MB = 1e6;

/** Its open handles that are neither sockets nor those of its threads' event loops. */
function openFiles({ serverPid }: Replica) {
  const folder = `/proc/${serverPid}/fd`;
  return readdirSync(folder).filter((name) => {
    try {
      return readlinkSync(`${folder}/${name}`).startsWith('/');
    } catch {
      return false;
    }
  }).length;
}

async function usageOfReplica(replica: Replica) {
  const metrics = await replica.metrics();
  const connections = (protocol: string) => metrics[`perigee_connections{protocol="${protocol}"}`];
  return {
    residentMb: metrics.process_resident_memory_bytes / MB,
    heapMb: metrics.nodejs_heap_size_used_bytes / MB,
    duckdbMb: metrics.perigee_duckdb_memory_bytes / MB,
    objectCacheMb: metrics.perigee_duckdb_object_cache_bytes / MB,
    handles: metrics.process_open_fds,
    files: openFiles(replica),
    connections: ['http', 'resp', 'flight', 'ws'].map(connections).reduce((sum, count) => sum + count),
    httpConnections: connections('http'),
    flightConnections: connections('flight'),
    respAndWs: connections('resp') + connections('ws'),
    sessions: metrics.perigee_sessions,
    queries: metrics.perigee_queries_running + metrics.perigee_queries_waiting,
  };
}

/** What the cluster holds at this moment. */
export async function usageOf({ replicas, postgres }: Cluster) {
  const [{ connections, transactions }] = await postgres.rows(`
    SELECT count(*)::int AS connections, count(*) FILTER (WHERE now() - xact_start > '1 s')::int AS transactions
    FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid != pg_backend_pid()`);
  return {
    replicas: await Promise.all(replicas.map(usageOfReplica)),
    postgres: { connections, transactions },
  };
}

export type Usage = Awaited<ReturnType<typeof usageOf>>;
