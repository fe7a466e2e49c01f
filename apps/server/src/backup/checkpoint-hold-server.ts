import { once } from 'node:events';
import type { Socket } from 'node:net';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Engine } from '#engine/duckdb';
import { messageOf } from '#platform/common';
import { SERVER_CONTEXT, type ServerContext } from '../server-context.js';
import type { HoldReply } from './checkpoint-hold.js';

/** The write-ahead log grows during a hold, so a command that stops sending pings, as when suspended, loses it. */
const IDLE_TIMEOUT_MS = 120_000;

/** Holds checkpoints back for each backup that asks. `checkpoint-hold.ts` describes the protocol. */
@Injectable()
export class CheckpointHoldServer implements OnModuleInit, OnModuleDestroy {
  private readonly holds: Map<Socket, Promise<void>> = new Map();

  constructor(
    private readonly engine: Engine,
    @Inject(SERVER_CONTEXT) private readonly context: ServerContext,
  ) {}

  onModuleInit(): void {
    this.context.lock.onConnection = (socket): void => this.accept(socket);
  }

  async onModuleDestroy(): Promise<void> {
    this.context.lock.onConnection = undefined;
    for (const socket of this.holds.keys()) socket.destroy();
    await Promise.all(this.holds.values());
  }

  private accept(socket: Socket): void {
    const closed = new AbortController();
    const send = (reply: HoldReply): void => void socket.write(`${JSON.stringify(reply)}\n`);
    socket.on('error', () => undefined).once('close', () => closed.abort());
    socket.setTimeout(IDLE_TIMEOUT_MS, () => socket.destroy());
    // A process that only checks whether the folder is locked connects too, but sends nothing.
    const hold = once(socket, 'data', { signal: closed.signal })
      .then(() => this.engine.checkpoints.hold(closed.signal, (otherDatabases) => send({ otherDatabases })))
      .catch((error: unknown) => send({ error: messageOf(error) }))
      .finally(() => this.holds.delete(socket));
    this.holds.set(socket, hold);
  }
}
