import type { Socket } from 'node:net';
import { DatabaseError } from 'pg';
import { firstFailure, messageOf } from '#platform/common';
import type { RelayLogEntry } from './catalog-relay.js';
import { addsDeleteFile, doubleDeleteCheck } from './double-deletes.js';
import { type CommitPriorityLock, WAIT_FOR_PRIORITY_HOLDER } from './commit-priority-lock.js';
import { withoutTableSizes } from './table-sizes.js';
import type { InDoubtCommit, UpstreamConnection, Upstream } from './upstream.js';
import * as wire from './wire.js';

/** The first statement of a DuckLake commit. */
const NEW_SNAPSHOT = /^\s*INSERT INTO ("(?:[^"]|"")+"\.ducklake_snapshot) VALUES \((\d+), NOW\(\)/;
const SQL_START_BYTES = 256;
const CONNECTION_FAILURE = '08006';
const DUPLICATE_KEY = '23505';
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/;

interface Snapshot extends Pick<InDoubtCommit, 'table' | 'snapshotId'> {
  /** Identifies a commit across its retries. */
  readonly commit: string;
}

/**
 * Proxies one of DuckDB's connections. Messages pass through unchanged, except for the login, the query for
 * table sizes, and commits that add a snapshot.
 */
export class RelayConnection {
  private postgres: UpstreamConnection | undefined;
  private waitingSince: number | undefined;
  private snapshot: Snapshot | undefined;
  /** Set while the relay buffers a reply for itself. `end` gets undefined if the connection is lost. */
  private pendingReply: { readonly messages: Buffer[]; readonly end: (reply?: Buffer[]) => void } | undefined;
  private isCommitting: boolean = false;

  constructor(
    private readonly duckdb: Socket,
    private readonly upstream: Upstream,
    private readonly priorityLock: CommitPriorityLock,
    private readonly report: (entry: RelayLogEntry) => void,
  ) {
    const reader = new wire.MessageReader(0);
    duckdb.on('error', () => undefined).once('close', () => this.destroy());
    duckdb.on('data', (bytes: Buffer) => {
      const batch = reader.read(bytes);
      if (!batch) return;
      if (!this.postgres) return void this.logIn();
      this.postgres.stream.cork();
      for (const message of wire.messagesOf(batch)) this.fromDuckDb(message);
      this.postgres.stream.uncork();
    });
  }

  get backend(): string {
    return this.postgres!.backend;
  }

  /** How long Postgres has sent nothing while a reply is outstanding. */
  get silentMs(): number {
    return this.waitingSince === undefined || this.postgres?.stream.isPaused()
      ? 0
      : performance.now() - this.waitingSince;
  }

  destroy(): void {
    this.postgres?.stream.destroy();
  }

  private async logIn(): Promise<void> {
    try {
      this.postgres = await this.upstream.open();
    } catch (thrown) {
      const error = firstFailure(thrown);
      const state = error instanceof DatabaseError ? error.code! : CONNECTION_FAILURE;
      return void this.duckdb.end(wire.fatalError(state, messageOf(error)));
    }
    const { stream, parameters } = this.postgres;
    const reader = new wire.MessageReader(1);
    stream.on('data', (bytes: Buffer) => this.fromPostgres(reader.read(bytes)));
    stream.on('error', () => undefined).once('close', () => this.onPostgresClose());
    this.duckdb.on('drain', () => stream.resume());
    if (this.duckdb.destroyed) this.destroy();
    else this.duckdb.write(wire.loginReply(parameters));
  }

  private fromDuckDb(message: Buffer): void {
    const sql = wire.sqlStart(message, SQL_START_BYTES);
    const [, table, snapshotId] = NEW_SNAPSHOT.exec(sql) ?? [];
    if (table !== undefined) {
      // The first UUID is that of a new file or table. A commit that only drops or alters has none.
      const commit = UUID.exec(message.toString('latin1'))?.[0] ?? sql.replace(/\d+/g, '');
      this.snapshot = { table, snapshotId: snapshotId!, commit };
      return void this.addSnapshot(message, this.snapshot);
    }
    if (this.snapshot && /^COMMIT\b/.test(sql)) return void this.commit(message, this.snapshot);
    this.send(withoutTableSizes(message, sql));
  }

  private send(message: Buffer): void {
    this.waitingSince = performance.now();
    this.postgres!.stream.write(message);
  }

  private fromPostgres(batch: wire.Batch | undefined): void {
    const isReplyComplete = batch !== undefined && wire.typeOf(batch.last) === 'Z';
    if (this.waitingSince !== undefined) this.waitingSince = isReplyComplete ? undefined : performance.now();
    if (!batch) return;
    // ReadyForQuery ends with the transaction status, where I means idle.
    if (isReplyComplete && batch.last.toString('latin1').endsWith('I')) this.snapshot = undefined;
    if (this.pendingReply) {
      this.pendingReply.messages.push(...wire.messagesOf(batch));
      if (isReplyComplete) this.pendingReply.end(this.pendingReply.messages);
    } else if (!this.duckdb.write(batch.bytes)) this.postgres!.stream.pause();
  }

  private onPostgresClose(): void {
    this.waitingSince = undefined;
    this.pendingReply?.end();
    if (!this.isCommitting) this.duckdb.end();
  }

  private async addSnapshot(message: Buffer, { table, commit }: Snapshot): Promise<void> {
    if (!this.priorityLock.isHeldBy(commit)) await this.request(wire.query(WAIT_FOR_PRIORITY_HOLDER));
    let reply = await this.request(message);
    if (wire.isSuccess(reply) && addsDeleteFile(message)) {
      const checkReply = await this.request(wire.query(doubleDeleteCheck(table)));
      if (!wire.isSuccess(checkReply)) reply = checkReply;
    }
    if (reply?.some((part) => wire.isErrorOf(DUPLICATE_KEY, part)))
      await this.priorityLock.onRaceLost(commit);
    else if (!wire.isSuccess(reply)) this.priorityLock.onEnd(commit);
    if (reply) this.duckdb.write(Buffer.concat(reply));
  }

  private async commit(message: Buffer, snapshot: Snapshot): Promise<void> {
    this.isCommitting = true;
    const clock = await this.request(wire.query('SELECT extract(epoch FROM now())::text'));
    const row = clock?.find((part) => wire.typeOf(part) === 'D');
    // If there is no row, the transaction has failed or is gone, so this COMMIT cannot take effect.
    const reply = await this.request(message);
    this.priorityLock.onEnd(snapshot.commit);
    if (reply) this.duckdb.write(Buffer.concat(reply));
    else if (row) await this.resolveInDoubt({ ...snapshot, backend: this.backend, time: wire.valueOf(row) });
    this.isCommitting = false;
    if (this.postgres!.stream.destroyed) this.duckdb.end();
  }

  private async resolveInDoubt(commit: InDoubtCommit): Promise<void> {
    const fields = { snapshot: commit.snapshotId };
    this.report({ fields, message: "A commit waits for the lake's catalog to say what became of it" });
    const isCommitted = await this.upstream.hasCommitted(commit);
    this.report({
      fields,
      message: `The commit ${isCommitted ? 'had' : 'had not'} reached the lake's catalog`,
    });
    if (isCommitted) this.duckdb.write(wire.committed());
  }

  private async request(message: Buffer): Promise<Buffer[] | undefined> {
    if (this.postgres!.stream.destroyed) return undefined;
    const reply = await new Promise<Buffer[] | undefined>((end) => {
      this.pendingReply = { messages: [], end };
      this.send(message);
    });
    this.pendingReply = undefined;
    return reply;
  }
}
