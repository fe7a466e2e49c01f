import type { Socket } from 'node:net';
import { DatabaseError } from 'pg';
import { firstFailure, messageOf } from '#platform/common';
import type { RelayNews } from './catalog-relay.js';
import { addsDeleteFile, doubleDeleteCheck } from './double-deletes.js';
import { GIVE_WAY, type RightOfWay } from './right-of-way.js';
import { withoutTableSizes } from './table-sizes.js';
import type { Doubt, Line, Upstream } from './upstream.js';
import * as wire from './wire.js';

/** How DuckLake opens the statements of a commit. */
const NEW_SNAPSHOT = /^\s*INSERT INTO ("(?:[^"]|"")+"\.ducklake_snapshot) VALUES \((\d+), NOW\(\)/;
const SQL_START_BYTES = 256;
const CONNECTION_FAILURE = '08006';
const DUPLICATE_KEY = '23505';
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/;

interface Snapshot extends Pick<Doubt, 'table' | 'snapshotId'> {
  /** The same on each try of one commit. */
  readonly commit: string;
}

/** One of DuckDB's connections. All passes as it is, but for the login, the tables' sizes and what adds a snapshot. */
export class Link {
  private line: Line | undefined;
  private askedAt: number | undefined;
  private snapshot: Snapshot | undefined;
  /** Present while the relay itself waits for an answer. It gets nothing if the line is lost. */
  private own: { readonly messages: Buffer[]; readonly end: (answer?: Buffer[]) => void } | undefined;
  private isCommitting: boolean = false;

  constructor(
    private readonly duckdb: Socket,
    private readonly upstream: Upstream,
    private readonly rightOfWay: RightOfWay,
    private readonly report: (news: RelayNews) => void,
  ) {
    const reader = new wire.MessageReader(0);
    duckdb.on('error', () => undefined).once('close', () => this.cut());
    duckdb.on('data', (bytes: Buffer) => {
      const batch = reader.read(bytes);
      if (!batch) return;
      if (!this.line) return void this.logIn();
      this.line.stream.cork();
      for (const message of wire.messagesOf(batch)) this.fromDuckDb(message);
      this.line.stream.uncork();
    });
  }

  get backend(): string {
    return this.line!.backend;
  }

  /** How long Postgres has owed an answer and sent nothing. */
  get silentMs(): number {
    return this.askedAt === undefined || this.line?.stream.isPaused() ? 0 : performance.now() - this.askedAt;
  }

  cut(): void {
    this.line?.stream.destroy();
  }

  private async logIn(): Promise<void> {
    try {
      this.line = await this.upstream.open();
    } catch (thrown) {
      const error = firstFailure(thrown);
      const state = error instanceof DatabaseError ? error.code! : CONNECTION_FAILURE;
      return void this.duckdb.end(wire.fatalError(state, messageOf(error)));
    }
    const { stream, parameters } = this.line;
    const reader = new wire.MessageReader(1);
    stream.on('data', (bytes: Buffer) => this.fromPostgres(reader.read(bytes)));
    stream.on('error', () => undefined).once('close', () => this.onLoss());
    this.duckdb.on('drain', () => stream.resume());
    if (this.duckdb.destroyed) this.cut();
    else this.duckdb.write(wire.welcome(parameters));
  }

  private fromDuckDb(message: Buffer): void {
    const sql = wire.sqlStart(message, SQL_START_BYTES);
    const [, table, snapshotId] = NEW_SNAPSHOT.exec(sql) ?? [];
    if (table !== undefined) {
      // That of its first file or table. One that only drops or alters has none.
      const commit = UUID.exec(message.toString('latin1'))?.[0] ?? sql.replace(/\d+/g, '');
      this.snapshot = { table, snapshotId: snapshotId!, commit };
      return void this.race(message, this.snapshot);
    }
    if (this.snapshot && /^COMMIT\b/.test(sql)) return void this.commit(message, this.snapshot);
    this.send(withoutTableSizes(message, sql));
  }

  private send(message: Buffer): void {
    this.askedAt = performance.now();
    this.line!.stream.write(message);
  }

  private fromPostgres(batch: wire.Batch | undefined): void {
    const isAnswered = batch !== undefined && wire.typeOf(batch.last) === 'Z';
    if (this.askedAt !== undefined) this.askedAt = isAnswered ? undefined : performance.now();
    if (!batch) return;
    // The message ends with the state of the transaction, and I says that there is none.
    if (isAnswered && batch.last.toString('latin1').endsWith('I')) this.snapshot = undefined;
    if (this.own) {
      this.own.messages.push(...wire.messagesOf(batch));
      if (isAnswered) this.own.end(this.own.messages);
    } else if (!this.duckdb.write(batch.bytes)) this.line!.stream.pause();
  }

  private onLoss(): void {
    this.askedAt = undefined;
    this.own?.end();
    if (!this.isCommitting) this.duckdb.end();
  }

  private async race(message: Buffer, { table, commit }: Snapshot): Promise<void> {
    if (!this.rightOfWay.isHeldBy(commit)) await this.ask(wire.query(GIVE_WAY));
    let answer = await this.ask(message);
    if (wire.isSuccess(answer) && addsDeleteFile(message)) {
      const verdict = await this.ask(wire.query(doubleDeleteCheck(table)));
      if (!wire.isSuccess(verdict)) answer = verdict;
    }
    if (answer?.some((part) => wire.isErrorOf(DUPLICATE_KEY, part))) await this.rightOfWay.onLoss(commit);
    else if (!wire.isSuccess(answer)) this.rightOfWay.onEnd(commit);
    if (answer) this.duckdb.write(Buffer.concat(answer));
  }

  private async commit(message: Buffer, snapshot: Snapshot): Promise<void> {
    this.isCommitting = true;
    const clock = await this.ask(wire.query('SELECT extract(epoch FROM now())::text'));
    const row = clock?.find((part) => wire.typeOf(part) === 'D');
    // Without a row the transaction has failed or is gone, and no COMMIT can take effect.
    const answer = await this.ask(message);
    this.rightOfWay.onEnd(snapshot.commit);
    if (answer) this.duckdb.write(Buffer.concat(answer));
    else if (row) await this.settle({ ...snapshot, backend: this.backend, time: wire.valueOf(row) });
    this.isCommitting = false;
    if (this.line!.stream.destroyed) this.duckdb.end();
  }

  private async settle(doubt: Doubt): Promise<void> {
    const fields = { snapshot: doubt.snapshotId };
    this.report({ fields, message: "A commit waits for the lake's catalog to say what became of it" });
    const isCommitted = await this.upstream.hasCommitted(doubt);
    this.report({
      fields,
      message: `The commit ${isCommitted ? 'had' : 'had not'} reached the lake's catalog`,
    });
    if (isCommitted) this.duckdb.write(wire.committed());
  }

  private async ask(message: Buffer): Promise<Buffer[] | undefined> {
    if (this.line!.stream.destroyed) return undefined;
    const answer = await new Promise<Buffer[] | undefined>((end) => {
      this.own = { messages: [], end };
      this.send(message);
    });
    this.own = undefined;
    return answer;
  }
}
