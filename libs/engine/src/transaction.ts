import { DomainError } from '#common';
import type { NativeConnection } from './native-connection.js';

const BEGINS = new Set(['BEGIN', 'START']);
const COMMITS = new Set(['COMMIT', 'END']);

/** Follows a connection's explicit transaction, which DuckDB's C API does not report. */
export class Transaction {
  isOpen: boolean = false;

  constructor(private readonly native: NativeConnection) {}

  /** Wraps the execution of a BEGIN, COMMIT or ROLLBACK. */
  async track<T>(keyword: string, execute: () => Promise<T>): Promise<T> {
    if (COMMITS.has(keyword) && this.isOpen && !(await this.native.succeeds('SELECT 1'))) {
      // DuckDB would answer this COMMIT with success, and commit nothing.
      await this.rollBack();
      throw new DomainError(
        'transaction_state',
        'Nothing was committed: an earlier statement of the transaction failed, so it was rolled back.',
      );
    }
    try {
      const outcome = await execute();
      this.isOpen = BEGINS.has(keyword);
      return outcome;
    } catch (error) {
      // A COMMIT that was interrupted before it started leaves the transaction open. End it either way.
      if (!BEGINS.has(keyword)) await this.rollBack();
      throw error;
    }
  }

  /** Does no harm when there is no transaction. */
  async rollBack(): Promise<void> {
    this.isOpen = false;
    await this.native.succeeds('ROLLBACK');
  }
}
