// The entry point of the relay's worker thread.
import { existsSync, mkdirSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { dirname } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import type { RelayLogEntry, RelayWorkerData } from './catalog-relay.js';
import { RelayConnection } from './relay-connection.js';
import { CommitPriorityLock } from './commit-priority-lock.js';
import { Upstream } from './upstream.js';

const CHECK_EVERY_MS = 1000;

/** After this long without a reply, the relay asks Postgres whether the statement is still running. */
const SILENCE_MAX_MS = 5000;

const { config, socketPath } = workerData as RelayWorkerData;
const upstream = new Upstream(config);
const priorityLock = new CommitPriorityLock(upstream);
const connections = new Set<RelayConnection>();

function listen(): Server {
  return createServer((duckdb) => {
    const connection = new RelayConnection(duckdb, upstream, priorityLock, (entry: RelayLogEntry) =>
      parentPort!.postMessage(entry),
    );
    connections.add(connection);
    duckdb.once('close', () => connections.delete(connection));
  }).listen(socketPath);
}

/** DuckDB ignores interrupts while it waits for Postgres, so only closing the connection ends the wait. */
async function closeHungConnections(): Promise<void> {
  const silent = [...connections].filter((connection) => connection.silentMs > SILENCE_MAX_MS);
  if (silent.length === 0) return;
  const active = await upstream.activeBackends().catch((): string[] => []);
  for (const connection of silent)
    if (connection.silentMs > SILENCE_MAX_MS && !active.includes(connection.backend)) connection.destroy();
}

let server = listen().once('listening', () => parentPort!.postMessage('listening'));

async function check(): Promise<void> {
  // A cleaner of temporary files may have deleted the socket.
  if (!existsSync(socketPath)) {
    server.close();
    mkdirSync(dirname(socketPath), { recursive: true, mode: 0o700 });
    server = listen();
  }
  await closeHungConnections();
  setTimeout(() => void check(), CHECK_EVERY_MS);
}

setTimeout(() => void check(), CHECK_EVERY_MS);
