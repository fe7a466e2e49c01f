import duckdb, { type Result } from '@duckdb/node-bindings';
import type { Statement } from '#engine/sql';
import type { NativeConnection } from './native-connection.js';
import { NO_PARAMETERS, type Parameters } from './parameters.js';
import { extract } from './parsing.js';

interface ExpandedRun {
  readonly parameters: Parameters;
  readonly signal: AbortSignal;
  /** Whether the last part may stream its result. */
  readonly isStreamed: boolean;
  /** Told whether the parts have a transaction open, which the caller must roll back if one of them fails. */
  readonly onTransaction: (isOpen: boolean) => void;
}

/** DuckDB turns PIVOT, IMPORT DATABASE and some ALTERs into several statements, at times in a transaction. This runs them in turn. */
export async function executeExpanded(
  native: NativeConnection,
  { text }: Statement,
  { parameters, signal, isStreamed, onTransaction }: ExpandedRun,
): Promise<Result> {
  const { extracted_statements: parts, statement_count: count } = await extract(native, text, signal);
  let outcome: Result | undefined;
  for (let at = 0; at < count; at++) {
    const prepared = await native.call(
      (handle) => duckdb.prepare_extracted_statement(handle, parts, at),
      signal,
    );
    try {
      const isLast = at === count - 1;
      if (duckdb.prepared_statement_type(prepared) === duckdb.StatementType.TRANSACTION) {
        onTransaction(true);
        await native.execute(prepared, NO_PARAMETERS, signal);
        onTransaction(!isLast);
      } else {
        const own = isLast || duckdb.nparams(prepared) > 0 ? parameters : NO_PARAMETERS;
        outcome = await native.execute(prepared, own, signal, isLast && isStreamed);
      }
    } finally {
      duckdb.destroy_prepare_sync(prepared);
    }
  }
  return outcome ?? native.query('', signal);
}
