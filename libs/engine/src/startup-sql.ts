import { DomainError } from '#common';
import { UsageError } from '#config';
import { changesOf, splitStatements, type Statement } from '#sql-text';
import type { Connection } from './connection.js';
import type { Inspector } from './guard/inspector.js';
import { locate, writeTargetsOf } from './guard/local-writes.js';

export interface StartupSql {
  /** The flag that gave it, for messages. */
  readonly source: string;
  readonly sql: string;
}

const KEPT_TABLES_ADVICE =
  '\nThe database keeps its tables from one start to the next. Write CREATE … IF NOT EXISTS or CREATE OR REPLACE, or give --database :memory:.';

/**
 * When the server restarts itself, what this SQL stored is still there, and users may have written to it since. So
 * only the statements whose effect was lost run again: settings, secrets, attachments and what lives in memory.
 */
export async function runStartupSql(
  connection: Connection,
  { source, sql }: StartupSql,
  isRestart: boolean,
  signal: AbortSignal,
): Promise<void> {
  const run = (text: string): Promise<void> =>
    connection.run({ sql: text }, signal, (result) => result.drain());
  try {
    const statements = splitStatements(sql);
    if (isRestart) {
      for (const statement of statements)
        if (await connection.inspect(signal, (inspector) => isLostByRestart(statement, inspector)))
          await run(statement.text);
    } else if (statements.length > 0) await run(sql);
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof DomainError)) throw error;
    const advice = error.code === 'already_exists' ? KEPT_TABLES_ADVICE : '';
    throw new UsageError(`${source} failed. ${error.message}${advice}`);
  }
  if (connection.isInTransaction)
    throw new UsageError(`${source} leaves a transaction open. End it with COMMIT.`);
}

async function isLostByRestart(statement: Statement, inspector: Inspector): Promise<boolean> {
  const [target] = writeTargetsOf(
    statement,
    changesOf(statement.text, () => undefined),
  );
  if (!target) return true;
  const database = locate(target, await inspector.objects())?.database;
  return database !== undefined && database.path === null && !database.isLake && !database.isForeign;
}
