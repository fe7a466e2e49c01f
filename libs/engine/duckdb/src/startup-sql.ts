import { type Change, changesOf, codeOf, preparedBy, splitStatements, type Statement } from '#engine/sql';
import { DomainError, type Logger } from '#platform/common';
import { UsageError } from '#platform/config';
import type { Connection } from './connection.js';
import type { Inspector } from './catalog/inspector.js';
import { locate, writeTargetsOf } from './catalog/local-writes.js';

export interface StartupSql {
  /** The flag that gave it, for messages. */
  readonly source: string;
  readonly sql: string;
}

const KEPT_TABLES_ADVICE =
  '\nThe database keeps its tables from one start to the next. Write CREATE … IF NOT EXISTS or CREATE OR REPLACE, or give --database :memory:.';

/** These write files, or another server's tables. */
const WRITES_ELSEWHERE = /^\s*(?:copy|export)\b|_execute\s*\(/i;

/** Statements that configure the server. If one fails at a restart, the start fails. */
const SETS_UP = /^\s*(?:set|reset|use|attach|load|install|pragma|create\s+(?:\w+\s+){0,3}secret)\b/i;

/** Runs the SQL of --init-sql-file and --init-sql. */
export class StartupSqlRunner {
  /** What the statement of each PREPARE so far would change. */
  private readonly prepared: Map<string, readonly Change[]> = new Map();

  constructor(
    private readonly connection: Connection,
    private readonly signal: AbortSignal,
    private readonly logger: Logger,
  ) {}

  /**
   * When the server restarts itself, what this SQL stored is still there, and users may have written to it since. So
   * only the statements whose effect was lost run again: settings, secrets, attachments and what lives in memory.
   */
  async run({ source, sql }: StartupSql, isRestart: boolean): Promise<void> {
    try {
      const statements = splitStatements(sql);
      if (isRestart)
        for (const [at, statement] of statements.entries())
          await this.repeatIfLost(statement, `${source}, statement ${at + 1}`);
      else if (statements.length > 0) await this.execute(sql);
    } catch (error) {
      this.signal.throwIfAborted();
      if (!(error instanceof DomainError)) throw error;
      const advice = error.code === 'already_exists' ? KEPT_TABLES_ADVICE : '';
      throw new UsageError(`${source} failed. ${error.message}${advice}`);
    }
    if (this.connection.isInTransaction)
      throw new UsageError(`${source} leaves a transaction open. End it with COMMIT.`);
  }

  private async repeatIfLost(statement: Statement, place: string): Promise<void> {
    const { name, changes } = preparedBy(statement) ?? {};
    if (name !== undefined) this.prepared.set(name, changes!);
    try {
      if (await this.connection.inspect(this.signal, (inspector) => this.isLost(statement, inspector)))
        await this.execute(statement.text);
    } catch (error) {
      if (this.signal.aborted || !(error instanceof DomainError) || SETS_UP.test(codeOf(statement)))
        throw error;
      // It may read a table that a later statement has dropped, which is no reason to stay down.
      this.logger.warn(
        { place, reason: error.message },
        'A statement of the start-up SQL failed at a restart',
      );
    }
  }

  private async isLost(statement: Statement, inspector: Inspector): Promise<boolean> {
    const [target] = writeTargetsOf(
      statement,
      changesOf(statement, (name) => this.prepared.get(name)),
    );
    if (!target) return !WRITES_ELSEWHERE.test(codeOf(statement));
    const database = locate(target, await inspector.objects())?.database;
    return database !== undefined && database.path === null && !database.isLake && !database.isForeign;
  }

  private execute(sql: string): Promise<void> {
    return this.connection.run({ sql }, this.signal, (result) => result.drain());
  }
}
