import { Inject, Injectable } from '@nestjs/common';
import { maskAndCut } from '#engine/sql';
import { AuditLog } from '#identity/audit';
import { PermissionDenied } from '#identity/rules';
import {
  type Caller,
  type DomainError,
  type ErrorCode,
  type Logger,
  LOGGER,
  type RequestTag,
  SETTINGS,
  toDomainError,
} from '#platform/common';
import type { Settings } from '#platform/config';
import { QueryStatuses } from '../query-statuses.js';
import type { RunningQuery } from '../running-query.js';

/** A query that has ended. */
export interface QueryReport {
  readonly caller: Caller;
  readonly tag: RequestTag;
  /** As it was sent. Mask it before it goes anywhere. */
  readonly sql: string;
  /** Only the code: a message can quote a parameter. */
  readonly outcome: ErrorCode | 'ok';
  /** From its arrival to its last byte. */
  readonly ms: number;
  /** The part of that time before it was admitted. */
  readonly queuedMs: number;
  readonly rows: number | undefined;
  readonly isCached: boolean;
  readonly isSlow: boolean;
}

/** It is on the path of every query, so it must be quick and never throw. */
export type QueryObserver = (report: QueryReport) => void;

const LOGGED_SQL_LENGTH_MAX = 16_384;

/** Tells the audit log, the log and any observers of each query's end. */
@Injectable()
export class QueryRecorder {
  readonly statuses: QueryStatuses = new QueryStatuses();
  private readonly observers: QueryObserver[] = [];

  constructor(
    private readonly audit: AuditLog,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  observe(observer: QueryObserver): void {
    this.observers.push(observer);
  }

  /** What cannot be recorded is not done, so a query must then wait in `requireRoom`. */
  get isBacklogFull(): boolean {
    return this.audit.isFull && !this.settings.noStatementAudit;
  }

  requireRoom(): Promise<void> {
    return this.audit.requireRoom();
  }

  /** A query that is refused before this returns gets no audit row, but is still counted. */
  begin(query: RunningQuery): void {
    this.statuses.add(query);
    query.isAuditable = true;
  }

  /** Returns the error for the query's client, if it has failed. */
  end(query: RunningQuery, thrown: unknown): DomainError | undefined {
    const failure = thrown === undefined ? undefined : this.toDomainError(query, thrown);
    query.finish();
    this.statuses.end(query, failure);
    if (query.isAuditable && (failure || query.purpose === 'run')) this.record(query, failure);
    else if (failure || this.isSlow(query)) this.announce(query, failure);
    return failure;
  }

  toDomainError(query: RunningQuery, thrown: unknown): DomainError {
    return toDomainError(query.redact(thrown), this.logger, query.tag);
  }

  private record(query: RunningQuery, failure: DomainError | undefined): void {
    const { caller, tag, sql, outcome, ms, rows } = this.announce(query, failure);
    const target = failure instanceof PermissionDenied ? failure.missing : undefined;
    if (this.settings.noStatementAudit && target === undefined) return;
    this.audit.enqueue({
      event: 'statement',
      by: caller,
      tag,
      outcome,
      target,
      sql,
      durationMs: Math.round(ms),
      rows,
    });
  }

  /** Tells the log and the observers, but not the audit log. */
  private announce(query: RunningQuery, failure: DomainError | undefined): QueryReport {
    const report: QueryReport = {
      caller: query.caller,
      tag: query.tag,
      sql: query.sql,
      outcome: failure?.code ?? 'ok',
      ms: query.ms,
      queuedMs: query.queuedMs,
      rows: query.rowCount,
      isCached: query.isCached,
      isSlow: this.isSlow(query),
    };
    for (const observer of this.observers) observer(report);
    if (this.settings.printQueries) this.logger.info(logEntryOf(report), 'Query');
    if (report.isSlow) this.logger.warn(logEntryOf(report), 'Slow query');
    return report;
  }

  private isSlow({ ms }: RunningQuery): boolean {
    const { slowQueryTime } = this.settings;
    return slowQueryTime > 0 && ms > slowQueryTime;
  }
}

function logEntryOf({ caller, tag, sql, ms, queuedMs, rows, outcome }: QueryReport): object {
  return {
    requestId: tag.id,
    caller: caller.name,
    protocol: caller.protocol,
    sql: maskAndCut(sql, LOGGED_SQL_LENGTH_MAX),
    ms: Math.round(ms),
    queuedMs: Math.round(queuedMs),
    rows,
    outcome,
  };
}
