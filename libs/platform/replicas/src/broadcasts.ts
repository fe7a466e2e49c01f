import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Mutex } from 'async-mutex';
import { coalesced, DomainError, type Logger, LOGGER, logDeferred, repeat } from '#platform/common';
import { type Db, Metadata, PgNotifications, takeLock } from '#platform/metadata';
import { ReplicaRegistry } from './replica-registry.js';

export type BroadcastListener = (channel: string, payload: string) => void;

interface MessageBatch {
  readonly messages: string[];
  readonly sent: Promise<void>;
  characters: number;
}

const TOPIC = 'broadcasts';
const CHECK_EVERY_MS = 1000;
const PAGE_ROWS = 64;

/** The size limit of the batch that is waiting for the previous one to be written. */
const WAITING_CHARACTERS_MAX = 16 * 2 ** 20;

/** How long messages are kept. A replica that is disconnected for longer misses some. */
const RETENTION = "interval '1 minute'";

const CLEAN_EVERY_MS = 30_000;
const DELETE_EXPIRED = `DELETE FROM perigee.broadcasts WHERE sent_at < now() - ${RETENTION}`;

const ADD = `
  INSERT INTO perigee.broadcasts (sender, message)
  SELECT $1, message FROM unnest($2::text[]) WITH ORDINALITY AS given (message, place) ORDER BY place`;

const NEWER = `
  SELECT seq, CASE WHEN sender != $1 AND sent_at > now() - ${RETENTION} THEN message END AS message
  FROM perigee.broadcasts WHERE seq > $2 ORDER BY seq LIMIT ${PAGE_ROWS}`;

/**
 * Relays clients' channel messages to the other replicas through a table. NOTIFY alone has too small a payload, and
 * can be lost.
 */
@Injectable()
export class Broadcasts implements OnModuleInit, OnModuleDestroy {
  private readonly listeners: BroadcastListener[] = [];
  private lastSeq: string = '0';
  private waiting: MessageBatch | undefined;
  private readonly sendLock: Mutex = new Mutex();
  private readonly readSoon: () => Promise<void> = coalesced(() =>
    this.metadata.use((db) => this.read(db)).catch(this.logFailure),
  );
  private timers: (() => Promise<void>)[] = [];

  constructor(
    private readonly replicas: ReplicaRegistry,
    private readonly metadata: Metadata,
    private readonly notifications: PgNotifications,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async onModuleInit(): Promise<void> {
    if (!this.replicas.isShared) return;
    const [{ seq }] = await this.metadata.use((db) =>
      db.query<[{ seq: string }]>('SELECT coalesce(max(seq), 0) AS seq FROM perigee.broadcasts'),
    );
    this.lastSeq = seq;
    this.notifications.on(TOPIC, () => this.wake());
    this.timers = [
      repeat(CHECK_EVERY_MS, async () => this.wake(), this.logFailure),
      repeat(CLEAN_EVERY_MS, () => this.metadata.use((db) => db.query(DELETE_EXPIRED)), this.logFailure),
    ];
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.timers.map((stop) => stop()));
  }

  /** For the messages of other replicas, in the order in which each sent them. */
  onMessage(listener: BroadcastListener): void {
    this.listeners.push(listener);
  }

  /** Resolves once Postgres has the message. Returns undefined if there are no other replicas. */
  send(channel: string, payload: string): Promise<void> | undefined {
    if (!this.replicas.mayHavePeers) return undefined;
    const batch = (this.waiting ??= this.newBatch());
    if (batch.characters > WAITING_CHARACTERS_MAX)
      throw new DomainError('overloaded', 'Too many notifications wait to reach the other replicas.');
    const message = JSON.stringify([channel, payload]);
    batch.messages.push(message);
    batch.characters += message.length;
    return batch.sent;
  }

  private newBatch(): MessageBatch {
    const messages: string[] = [];
    const sent = this.sendLock.runExclusive(() => {
      this.waiting = undefined;
      return this.metadata.transaction(async (db) => {
        // The lock makes rows commit in sequence order, so that a reader cannot skip one that commits late.
        await takeLock(db, TOPIC);
        await db.query(ADD, [this.replicas.id, messages]);
        await this.notifications.send(db, TOPIC);
      });
    });
    return { messages, sent, characters: 0 };
  }

  private wake(): void {
    void this.readSoon();
  }

  private async read(db: Db): Promise<void> {
    const rows = await db.query<{ seq: string; message: string | null }[]>(NEWER, [
      this.replicas.id,
      this.lastSeq,
    ]);
    for (const { seq, message } of rows) {
      this.lastSeq = seq;
      if (message === null) continue;
      const [channel, payload] = JSON.parse(message) as [string, string];
      for (const listener of this.listeners) listener(channel, payload);
    }
    if (rows.length === PAGE_ROWS) this.wake();
  }

  private readonly logFailure = (error: unknown): void =>
    logDeferred(this.logger, error, 'Broadcasts were not read');
}
