// `perigee backup` copies the database's file while the server writes to it, which is safe only between checkpoints.
// It asks the server to hold checkpoints back over the socket that locks the data folder, so it needs no token and no
// TLS. It sends an empty line as a ping, and the server answers the first with the names of its other databases.
// The hold lasts as long as the connection.
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { connectToLockHolder, type DataFolder, UsageError } from '#platform/config';

const PING_EVERY_MS = 10_000;
/** The server answers only after a running checkpoint has finished. */
const REPLY_TIMEOUT_MS = 600_000;

export type HoldReply = { readonly otherDatabases: string[] } | { readonly error: string };

export interface CheckpointHold {
  readonly otherDatabases: readonly string[];
  release(): void;
}

/** Undefined if no server is running in that folder. */
export async function requestCheckpointHold(folder: DataFolder): Promise<CheckpointHold | undefined> {
  const socket = await connectToLockHolder(folder);
  if (!socket) return undefined;
  const pings = setInterval(() => socket.write('\n'), PING_EVERY_MS).unref();
  socket.on('error', () => undefined).once('close', () => clearInterval(pings));
  socket.write('\n');
  const reply = await readReply(socket);
  if ('otherDatabases' in reply) return { ...reply, release: () => socket.destroy() };
  socket.destroy();
  throw new UsageError(`The server in ${folder.path} cannot be backed up now: ${reply.error}`);
}

async function readReply(socket: Socket): Promise<HoldReply> {
  try {
    for await (const line of createInterface({
      input: socket,
      signal: AbortSignal.timeout(REPLY_TIMEOUT_MS),
    }))
      return JSON.parse(line) as HoldReply;
  } catch {
    // A connection reset means the same as a close without a reply.
  }
  return { error: 'it is starting or stopping. Try again shortly.' };
}
