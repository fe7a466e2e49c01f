import {
  type StatementExecutor,
  type Inspector,
  NO_PARAMETERS,
  type Parameters,
  type RequestInterceptor,
  type Result,
  retryingConflicts,
  type TableName,
  type Target,
} from '#engine/duckdb';
import { Statement } from '#engine/sql';
import { DomainError } from '#platform/common';
import type { AuthorizationResult, Authorizer, Invariant } from '#query/authorizer';

/** A statement on its way to DuckDB. */
interface Attempt {
  readonly statement: Statement;
  readonly parameters: Parameters;
  readonly executor: StatementExecutor;
}

/**
 * Runs each statement as the authorizer allows. Between the check and the run, another connection could put a view in
 * the place of a table. A transaction rules that out, but costs three calls. So a query first runs without one, and
 * is run again in one if a name that it depends on was redefined meanwhile.
 */
export class AuthorizedExecution implements RequestInterceptor {
  constructor(private readonly authorizer: Authorizer) {}

  precheck(statements: readonly Statement[], inspector: Inspector): Promise<void> {
    return this.authorizer.precheck(statements, inspector);
  }

  async rewrite(statement: Statement, inspector: Inspector): Promise<string> {
    return (await this.authorizer.authorize(statement, inspector)).text;
  }

  async ingest(
    target: Target,
    inspector: Inspector,
    load: (table: TableName) => Promise<number>,
  ): Promise<number> {
    const { table, invariant } = await this.authorizer.authorizeUpload(target, inspector);
    return preserving(invariant, inspector, () => load(table));
  }

  async run(statement: Statement, parameters: Parameters, executor: StatementExecutor): Promise<Result> {
    const { transaction, inspector, signal } = executor;
    const attempt = { statement, parameters, executor };
    const authorization =
      this.authorizer.authorizeCached(statement, inspector) ??
      (await this.authorizer.authorize(statement, inspector));
    if (authorization.mode === 'autocommit') return await execute(attempt, authorization);
    if (transaction.isOpen) return await this.runInTransaction(attempt, authorization);
    if (authorization.mode === 'write')
      return await retryingConflicts(transaction.retriesAllowed, signal, () =>
        this.runInTransaction(attempt),
      );

    try {
      const result = await execute(attempt, authorization);
      if (await authorization.isStillValid()) return result;
    } catch (error) {
      if (await authorization.isStillValid()) throw error;
    }
    return this.runQueryAgain(attempt);
  }

  /** Without `known`, the statement is authorized inside the transaction, against the catalog that it will see. */
  private runInTransaction(attempt: Attempt, known?: AuthorizationResult): Promise<Result> {
    const { transaction, inspector } = attempt.executor;
    const commitsAtOnce = !transaction.isOpen;
    return transaction.atomically({}, async (onWrite) => {
      const authorization = known ?? (await this.authorizer.authorize(attempt.statement, inspector));
      const { invariant } = authorization;
      return preserving(invariant, inspector, async () => {
        // A stream would end with the next call on its connection.
        const result = await execute(attempt, authorization, commitsAtOnce || invariant !== undefined);
        onWrite();
        return result;
      });
    });
  }

  private async runQueryAgain(attempt: Attempt): Promise<Result> {
    const { statement, executor } = attempt;
    await executor.transaction.begin();
    executor.hasOwnTransaction = true;
    const authorization = await this.authorizer.authorize(statement, executor.inspector);
    if (authorization.mode === 'query') return execute(attempt, authorization);
    throw new DomainError(
      'transaction_conflict',
      'A view was redefined while the query started. Run it again.',
    );
  }
}

async function execute(
  { parameters, executor }: Attempt,
  authorization: AuthorizationResult,
  isMaterialized: boolean = false,
): Promise<Result> {
  const { prelude, statement, kinds: allowedTypes, isStillValid: mayExplainFailure, onDone } = authorization;
  if (prelude !== undefined)
    await executor.execute(new Statement(prelude), NO_PARAMETERS, { isMaterialized: true });
  const result = await executor.execute(statement, parameters, {
    allowedTypes,
    isMaterialized,
    mayExplainFailure,
  });
  onDone?.();
  return result;
}

/** Fails if `write` changes the invariant's count. Call it in a transaction, so that the failure undoes the write. */
async function preserving<T>(
  invariant: Invariant | undefined,
  inspector: Inspector,
  write: () => Promise<T>,
): Promise<T> {
  if (!invariant) return write();
  const count = async (): Promise<unknown> => (await inspector.rows<{ n: unknown }>(invariant.sql))[0]!.n;
  const before = await count();
  const outcome = await write();
  if ((await count()) !== before) throw invariant.breach();
  return outcome;
}
