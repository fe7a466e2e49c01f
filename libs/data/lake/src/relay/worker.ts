// The relay's thread.
import { existsSync, mkdirSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { dirname } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import type { RelayNews, RelayOrder } from './catalog-relay.js';
import { Link } from './link.js';
import { RightOfWay } from './right-of-way.js';
import { Upstream } from './upstream.js';

const CHECK_EVERY_MS = 1000;

/** After this long without an answer, Postgres is asked whether it still works on one. */
const PATIENCE_MS = 5000;

const { destination, socketPath } = workerData as RelayOrder;
const upstream = new Upstream(destination);
const rightOfWay = new RightOfWay(upstream);
const links = new Set<Link>();

function listen(): Server {
  return createServer((duckdb) => {
    const link = new Link(duckdb, upstream, rightOfWay, (news: RelayNews) => parentPort!.postMessage(news));
    links.add(link);
    duckdb.once('close', () => links.delete(link));
  }).listen(socketPath);
}

/** DuckDB notices no interrupt while it waits for Postgres. */
async function cutSilentLinks(): Promise<void> {
  const silent = [...links].filter((link) => link.silentMs > PATIENCE_MS);
  if (silent.length === 0) return;
  const working = await upstream.workingBackends().catch((): string[] => []);
  for (const link of silent) if (link.silentMs > PATIENCE_MS && !working.includes(link.backend)) link.cut();
}

let server = listen().once('listening', () => parentPort!.postMessage('listening'));

async function check(): Promise<void> {
  // A cleaner of temporary files may take the socket away.
  if (!existsSync(socketPath)) {
    server.close();
    mkdirSync(dirname(socketPath), { recursive: true, mode: 0o700 });
    server = listen();
  }
  await cutSilentLinks();
  setTimeout(() => void check(), CHECK_EVERY_MS);
}

setTimeout(() => void check(), CHECK_EVERY_MS);
