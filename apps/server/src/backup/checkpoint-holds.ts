// `perigee backup` copies the database's file while the server writes to it, which is safe only between checkpoints.
// It asks for that over the data folder's lock, so it needs no token and no TLS. It sends a line now and then, the
// server answers the first with the names of its other databases, and the hold lasts as long as the connection.
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Engine } from '#engine/duckdb';
import { messageOf } from '#platform/common';
import { connectToLockHolder, type DataFolder, type FolderLock, UsageError } from '#platform/config';

const PING_EVERY_MS = 10_000;
/** The write-ahead log grows during a hold, so a command that was suspended loses it. */
const SILENCE_MS_MAX = 120_000;
/** A checkpoint that is under way comes first. */
const ANSWER_WAIT_MS = 600_000;

type Answer = { readonly otherDatabases: string[] } | { readonly error: string };

export interface CheckpointHold {
  readonly otherDatabases: readonly string[];
  release(): void;
}

/** The server's side. */
export class CheckpointHolds {
  private readonly holds: Map<Socket, Promise<void>> = new Map();

  constructor(
    private readonly engine: Engine,
    private readonly lock: FolderLock,
  ) {
    lock.onConnection = (socket): void => this.accept(socket);
  }

  async stop(): Promise<void> {
    this.lock.onConnection = undefined;
    for (const socket of this.holds.keys()) socket.destroy();
    await Promise.all(this.holds.values());
  }

  private accept(socket: Socket): void {
    const closed = new AbortController();
    const answer = (reply: Answer): void => void socket.write(`${JSON.stringify(reply)}\n`);
    socket.on('error', () => undefined).once('close', () => closed.abort());
    socket.setTimeout(SILENCE_MS_MAX, () => socket.destroy());
    // One who only asks whether the folder is locked sends nothing.
    const hold = once(socket, 'data', { signal: closed.signal })
      .then(() => this.engine.checkpoints.hold(closed.signal, (otherDatabases) => answer({ otherDatabases })))
      .catch((error: unknown) => answer({ error: messageOf(error) }))
      .finally(() => this.holds.delete(socket));
    this.holds.set(socket, hold);
  }
}

/** The command's side. Undefined if no server is running in that folder. */
export async function requestCheckpointHold(folder: DataFolder): Promise<CheckpointHold | undefined> {
  const socket = await connectToLockHolder(folder);
  if (!socket) return undefined;
  const pings = setInterval(() => socket.write('\n'), PING_EVERY_MS).unref();
  socket.on('error', () => undefined).once('close', () => clearInterval(pings));
  socket.write('\n');
  const answer = await readAnswer(socket);
  if ('otherDatabases' in answer) return { ...answer, release: () => socket.destroy() };
  socket.destroy();
  throw new UsageError(`The server in ${folder.path} cannot be backed up now: ${answer.error}`);
}

async function readAnswer(socket: Socket): Promise<Answer> {
  try {
    for await (const line of createInterface({ input: socket, signal: AbortSignal.timeout(ANSWER_WAIT_MS) }))
      return JSON.parse(line) as Answer;
  } catch {
    // A reset says no more than a close.
  }
  return { error: 'it is starting or stopping. Try again shortly.' };
}
