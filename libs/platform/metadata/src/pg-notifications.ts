import { Socket } from 'node:net';
import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Client } from 'pg';
import { type Logger, LOGGER, messageOf } from '#platform/common';
import { CONNECT_WAIT_MS, type Db, Metadata } from './metadata.js';

/** How a server's connections show in `pg_stat_activity`. */
export const SERVER_APPLICATION = 'perigee';

const CHANNEL = 'perigee';
const RECONNECT_MS = 1000;

/**
 * Tells every replica that something has changed, through LISTEN and NOTIFY. A notification can be lost, so listeners
 * must also poll.
 */
@Injectable()
export class PgNotifications implements OnModuleInit, OnApplicationShutdown {
  private readonly listeners: Map<string, (() => void)[]> = new Map();
  private socket: Socket | undefined;
  private retry: NodeJS.Timeout | undefined;
  private isClosed: boolean = false;

  constructor(
    private readonly metadata: Metadata,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** The notification is sent only when `db`'s transaction commits. */
  async send(db: Db, topic: string): Promise<void> {
    await db.query('SELECT pg_notify($1, $2)', [CHANNEL, topic]);
  }

  on(topic: string, listener: () => void): void {
    this.listeners.set(topic, [...(this.listeners.get(topic) ?? []), listener]);
  }

  onModuleInit(): void {
    const socket = (this.socket = new Socket());
    const client = new Client({
      stream: () => socket,
      connectionString: this.metadata.url,
      application_name: SERVER_APPLICATION,
      connectionTimeoutMillis: CONNECT_WAIT_MS,
      keepAlive: true,
    });
    const onLoss = (error: unknown): void => {
      if (this.socket !== socket || this.isClosed) return;
      this.logger.debug({ reason: messageOf(error) }, 'Not listening to Postgres');
      this.disconnect();
      this.retry = setTimeout(() => this.onModuleInit(), RECONNECT_MS);
    };
    client.on('error', onLoss);
    client.on('notification', ({ payload = '' }) =>
      this.listeners.get(payload)?.forEach((listener) => listener()),
    );
    client
      .connect()
      .then(() => client.query(`LISTEN ${CHANNEL}`))
      .catch(onLoss);
  }

  onApplicationShutdown(): void {
    this.isClosed = true;
    clearTimeout(this.retry);
    this.disconnect();
  }

  /** Destroys the socket, since a hung Postgres would never acknowledge a clean close. */
  private disconnect(): void {
    this.socket?.destroy();
    this.socket = undefined;
  }
}
