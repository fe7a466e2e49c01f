import { hostname } from 'node:os';
import { Inject, Injectable } from '@nestjs/common';
import { v7 as newId } from 'uuid';
import { type Logger, LOGGER, logDeferred, Metrics, repeat, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Db, Metadata, PgNotifications } from '#platform/metadata';

/**
 * The status that a replica publishes. Replicas of other releases read it too, so fields may be added but not
 * changed.
 */
export interface ReplicaReport {
  readonly state: string;
  readonly version: string;
  readonly runningQueries: number;
  readonly queuedQueries: number;
  readonly memoryBytes: number;
  readonly lakeSnapshot: number | null;
  readonly sources: readonly {
    readonly name: string;
    readonly state: string;
    readonly rows: number | null;
    readonly lastLoadAt: string | null;
  }[];
}

export interface ReplicaView extends ReplicaReport {
  /** New with each start. */
  readonly id: string;
  readonly name: string;
  readonly isThis: boolean;
  readonly startedAt: Date;
  readonly seenAt: Date;
}

const TOPIC = 'replicas';
const REPORT_EVERY_MS = 2000;
const LOST_AFTER = "interval '15 seconds'";
const FORGOTTEN_AFTER = "interval '10 minutes'";

/** A shutdown does not wait long for a Postgres that hangs. */
const LEAVE_WAIT_MS = 2000;

const REPORT = `
  INSERT INTO perigee.replicas VALUES ($1, $2, $3, now(), $4)
  ON CONFLICT (id) DO UPDATE SET seen_at = now(), report = $4`;

const REMOVE = 'DELETE FROM perigee.replicas WHERE id = $1';

const OTHERS = `
  SELECT id, name, started_at AS "startedAt", seen_at AS "seenAt", report, seen_at < now() - ${LOST_AFTER} AS "isLost"
  FROM perigee.replicas WHERE id != $1`;

type Row = Pick<ReplicaView, 'id' | 'name' | 'startedAt' | 'seenAt'> & { report: string; isLost: boolean };

/** The servers that share this one's Postgres. Each writes its own row, and none talks to another. */
@Injectable()
export class ReplicaRegistry {
  readonly id: string = newId();
  readonly name: string;
  /** False with the built-in Postgres, which no other server can reach. */
  readonly isShared: boolean;
  readonly startedAt: Date = new Date();
  private others: readonly ReplicaView[] = [];
  private report: (() => ReplicaReport) | undefined;
  private stopReporting: (() => Promise<void>) | undefined;

  constructor(
    private readonly metadata: Metadata,
    private readonly notifications: PgNotifications,
    metrics: Metrics,
    @Inject(SETTINGS) { replicaName, metadataUrl }: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.name = replicaName ?? hostname();
    this.isShared = metadataUrl !== undefined;
    metrics.gauge('perigee_replicas', 'Those that are up, with this one.', () => this.peers.length + 1);
  }

  /** The other live replicas as of the last refresh. Reading it makes no call to Postgres. */
  get peers(): ReplicaView[] {
    return this.others.filter(({ state }) => state !== 'lost');
  }

  /** Counts lost replicas too, since all of them look lost for a moment after a Postgres outage. */
  get mayHavePeers(): boolean {
    return this.others.length > 0;
  }

  /**
   * Whether another replica exists, even a lost one, which may come back. A lost one with our name is our own earlier
   * run, and does not count.
   */
  get hasOtherReplicas(): boolean {
    return this.others.some(({ state, name }) => state !== 'lost' || name !== this.name);
  }

  /**
   * Registers this replica. `formerId` is the id of the previous server in this data folder, whose row remains if it
   * was killed.
   */
  async join(report: () => ReplicaReport, formerId: string | undefined): Promise<void> {
    this.report = report;
    if (!this.isShared) return;
    if (formerId !== undefined) await this.metadata.use((db) => db.query(REMOVE, [formerId]));
    this.notifications.on(
      TOPIC,
      () => void this.metadata.use((db) => this.refreshPeers(db)).catch(this.logFailure),
    );
    this.stopReporting = repeat(
      REPORT_EVERY_MS,
      () => this.metadata.use((db) => this.heartbeat(db)),
      this.logFailure,
    );
    await this.announce();
  }

  /** Tells the others of a new state without waiting for the next report. */
  async announce(): Promise<void> {
    if (!this.stopReporting) return;
    await this.metadata
      .use((db) => this.heartbeat(db).then(() => this.notifications.send(db, TOPIC)))
      .catch(this.logFailure);
  }

  async leave(): Promise<void> {
    const { stopReporting } = this;
    if (!stopReporting) return;
    this.stopReporting = undefined;
    const remove = async (db: Db): Promise<void> => {
      await db.query(REMOVE, [this.id]);
      await this.notifications.send(db, TOPIC);
    };
    const left = stopReporting().then(() => this.metadata.use(remove));
    await untilAborted(left, AbortSignal.timeout(LEAVE_WAIT_MS)).catch(() => undefined);
  }

  /** All replicas, oldest first. */
  async list(): Promise<ReplicaView[]> {
    if (this.isShared) await this.metadata.use((db) => this.refreshPeers(db));
    const { id, name, startedAt } = this;
    const own = { id, name, isThis: true, startedAt, seenAt: new Date(), ...this.report!() };
    return [...this.others, own].toSorted((one, other) => (one.id < other.id ? -1 : 1));
  }

  private async heartbeat(db: Db): Promise<void> {
    await db.query(REPORT, [this.id, this.name, this.startedAt, JSON.stringify(this.report!())]);
    await this.refreshPeers(db);
    if (this.others.length > this.peers.length)
      await db.query(`DELETE FROM perigee.replicas WHERE seen_at < now() - ${FORGOTTEN_AFTER}`);
  }

  private async refreshPeers(db: Db): Promise<void> {
    this.others = (await db.query<Row[]>(OTHERS, [this.id])).map(({ report, isLost, ...row }) => ({
      ...row,
      isThis: false,
      ...(JSON.parse(report) as ReplicaReport),
      ...(isLost && { state: 'lost' }),
    }));
  }

  private readonly logFailure = (error: unknown): void =>
    logDeferred(this.logger, error, 'The replicas were not read');
}
