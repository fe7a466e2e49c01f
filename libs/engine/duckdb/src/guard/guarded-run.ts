import { Statement } from '#engine/sql';
import { DomainError } from '#platform/common';
import { rejectHiddenName } from '../attached-lake.js';
import { retryingConflicts } from '../conflicts.js';
import type { Execution } from '../execution.js';
import type { NativeConnection } from '../native-connection.js';
import { NO_PARAMETERS, type Parameters } from '../parameters.js';
import type { Result } from '../result.js';
import type { Transaction } from '../transaction.js';
import type { Inspector } from '../catalog/inspector.js';
import type { AuthorizationResult, Authorizer } from './guard.js';
import { keeping } from './invariant.js';

/**
 * Runs statements as a guard clears them. Between the check and the run, another connection could put a view in
 * the place of a table. A transaction rules that out, and costs three calls. So a query first runs without one,
 * and is run again in one if a name that it rests on was redefined meanwhile.
 */
export class GuardedRun {
  constructor(
    private readonly guard: Authorizer,
    private readonly inspector: Inspector,
    private readonly execution: Execution,
    private readonly native: NativeConnection,
    private readonly transaction: Transaction,
    private readonly signal: AbortSignal,
  ) {}

  async run(statement: Statement, parameters: Parameters): Promise<Result> {
    const { transaction, execution } = this;
    const clear = (): Promise<AuthorizationResult> => this.clear(statement);
    const clearance = await clear();
    if (clearance.mode === 'autocommit') return this.runCleared(clearance, parameters);
    if (transaction.isOpen) return this.runWhole(() => clearance, parameters);
    if (clearance.mode === 'write')
      return retryingConflicts(transaction.conflictRetries, this.signal, () =>
        this.runWhole(clear, parameters),
      );

    try {
      const result = await this.runCleared(clearance, parameters);
      if (await clearance.isStillValid()) return result;
    } catch (error) {
      if (await clearance.isStillValid()) throw error;
    }
    await transaction.begin();
    execution.hasOwnTransaction = true;
    const again = await clear();
    if (again.mode === 'query') return this.runCleared(again, parameters);
    throw new DomainError(
      'transaction_conflict',
      'A view was redefined while the query started. Run it again.',
    );
  }

  private async clear(statement: Statement): Promise<AuthorizationResult> {
    const clearance = await this.guard.authorize(statement, this.inspector);
    // The connection has checked the text as it was given.
    for (const text of [clearance.prelude, clearance.text])
      if (text !== statement.text) rejectHiddenName(this.inspector.lake, text);
    return clearance;
  }

  private runWhole(
    clear: () => AuthorizationResult | Promise<AuthorizationResult>,
    parameters: Parameters,
  ): Promise<Result> {
    const isOwn = !this.transaction.isOpen;
    return this.transaction.atomically({}, async (onWrite) => {
      const clearance = await clear();
      return keeping(clearance.invariant, this.native, async () => {
        // A stream would end with the next call on its connection.
        const result = await this.runCleared(
          clearance,
          parameters,
          isOwn || clearance.invariant !== undefined,
        );
        onWrite();
        return result;
      });
    });
  }

  private async runCleared(
    clearance: AuthorizationResult,
    parameters: Parameters,
    isWhole: boolean = false,
  ): Promise<Result> {
    const { prelude, text, onDone } = clearance;
    if (prelude !== undefined)
      await this.execution.runAsIs(new Statement(prelude), NO_PARAMETERS, { isWhole: true });
    const result = await this.execution.runAsIs(new Statement(text), parameters, { clearance, isWhole });
    onDone?.();
    return result;
  }
}
