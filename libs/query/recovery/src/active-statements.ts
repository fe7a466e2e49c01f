import { hash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { type Connection, Engine, type SystemConnection } from '#engine/duckdb';
import { maskAndCut } from '#engine/sql';
import { AuditLog } from '#identity/audit';
import {
  type Caller,
  type DomainError,
  type Logger,
  LOGGER,
  messageOf,
  newTag,
  onAbort,
  type RequestTag,
  SETTINGS,
} from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { ActivityFile, type Failure, readIncident, type StatementRecord } from '#platform/incidents';
import { Quarantine } from './quarantine.js';
import { QuarantineFile } from './quarantine-file.js';
import { reportIncident } from './report-incident.js';

export type Sender = Pick<Caller, 'id' | 'name' | 'isAdmin' | 'protocol' | 'address'>;

/** A user's statement, or the server's own work, while DuckDB has it. */
export interface ActiveStatement {
  readonly caller: Sender;
  readonly sql: string;
  readonly tag: RequestTag;
  readonly connection: Connection | undefined;
  cancel(reason: DomainError): void;
  /** Answers its client without waiting for DuckDB, which has not stopped for the interrupt. */
  abandon?(): void;
}

interface Entry {
  readonly record: StatementRecord;
  readonly slot: number;
}

const RECORDED_SQL_LENGTH_MAX = 2000;

/** Lists the statements that are in DuckDB now: in memory for the monitors, and in a file that outlives a crash. */
@Injectable()
export class ActiveStatements {
  private readonly folder: DataFolder;
  private readonly quarantineFile: QuarantineFile;
  private readonly quarantine: Quarantine = new Quarantine((all) => this.quarantineFile.write(all));
  private readonly entries: Map<ActiveStatement, Entry> = new Map();
  private file: ActivityFile | undefined;
  private hasWarned: boolean = false;

  constructor(
    private readonly engine: Engine,
    private readonly audit: AuditLog,
    @Inject(SETTINGS) settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.folder = new DataFolder(settings.dataDir);
    this.quarantineFile = new QuarantineFile(this.folder, logger);
  }

  get all(): ActiveStatement[] {
    return [...this.entries.keys()];
  }

  olderThan(ms: number): ActiveStatement[] {
    return this.all.filter((statement) => Date.now() - this.entries.get(statement)!.record.startedAt >= ms);
  }

  /** First reports how the process before this one ended, and puts what caused that in quarantine. */
  async open(): Promise<void> {
    this.quarantine.add(this.quarantineFile.read());
    const incident = readIncident(this.folder.activityFile);
    if (incident) {
      await reportIncident(incident, this.audit, this.logger);
      this.quarantine.addIncident(incident);
    }
    this.file = new ActivityFile(this.folder.activityFile, (error) => {
      if (!this.hasWarned)
        this.logger.warn({ reason: messageOf(error) }, 'Running statements cannot be recorded');
      this.hasWarned = true;
    });
  }

  /** Call it before DuckDB gets the statement. Throws if that is in quarantine. */
  add(statement: ActiveStatement): void {
    const record = recordOf(statement);
    this.quarantine.check(record, statement.caller.isAdmin);
    this.entries.set(statement, { record, slot: this.file!.add(record) });
  }

  remove(statement: ActiveStatement, hasSucceeded: boolean): void {
    const { record, slot } = this.entries.get(statement)!;
    if (hasSucceeded) this.quarantine.noteSuccess(record);
    this.entries.delete(statement);
    this.file!.remove(slot);
  }

  /** Runs `work` between `add` and `remove`. */
  async track<T>(statement: ActiveStatement, work: () => Promise<T>): Promise<T> {
    this.add(statement);
    let hasSucceeded = false;
    try {
      const outcome = await work();
      hasSucceeded = true;
      return outcome;
    } finally {
      this.remove(statement, hasSucceeded);
    }
  }

  /** For the server's own work. `description` stands for its SQL, and tells it apart in quarantine. */
  async trackSystemWork<T>(
    caller: Sender,
    description: string,
    signal: AbortSignal,
    work: (connection: SystemConnection) => Promise<T>,
  ): Promise<T> {
    const cancellation = new AbortController();
    const cancel = (reason: unknown): void => cancellation.abort(reason);
    const stopFollowing = onAbort(signal, () => cancel(signal.reason));
    return this.engine
      .withSystemConnection(cancellation.signal, (connection) =>
        this.track(
          { caller, sql: `-- ${description}`, tag: newTag(), connection: connection.connection, cancel },
          () => work(connection),
        ),
      )
      .finally(stopFollowing);
  }

  /** Records the failure with what is running now, for the parent process and the next start. */
  freeze(failure: Failure, culprits: readonly ActiveStatement[]): void {
    for (const [statement, { record, slot }] of this.entries)
      if (culprits.includes(statement)) this.file!.replace(slot, { ...record, isCulprit: true });
    this.file?.freeze(failure);
  }

  /** Removes the file at an orderly stop, which includes a failed start. */
  close(): void {
    this.file?.delete();
  }

  /** Called at a stop that an operator asked for. That is how an operator lifts the quarantine. */
  liftQuarantine(): void {
    this.quarantineFile.delete();
  }
}

function recordOf({ caller, sql, tag }: ActiveStatement): StatementRecord {
  return {
    requestId: tag.id,
    userId: caller.id,
    username: caller.name,
    protocol: caller.protocol,
    address: caller.address,
    startedAt: Date.now(),
    sql: maskAndCut(sql, RECORDED_SQL_LENGTH_MAX),
    digest: sql.length > RECORDED_SQL_LENGTH_MAX ? hash('sha1', sql, 'base64') : undefined,
  };
}
