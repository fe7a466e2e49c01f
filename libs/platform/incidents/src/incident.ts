/** Why a server process ended without stopping in order. The audit log shows these words. */
export type Cause =
  /** A signal such as SIGSEGV, or an exception that nothing caught. */
  | 'crash'
  /** `kill -9`, the kernel's out-of-memory killer, or a loss of power. */
  | 'killed'
  | 'fatal_error'
  | 'runaway_query'
  | 'memory'
  | 'unresponsive'
  | 'stop_timeout';

export interface Failure {
  readonly cause: Cause;
  /** One sentence for the operator. */
  readonly detail: string;
}

export interface StatementRecord {
  readonly requestId: string;
  readonly userId: string;
  readonly username: string;
  readonly protocol: string;
  readonly address: string | undefined;
  /** In milliseconds since 1970. */
  readonly startedAt: number;
  /** Masked and cut. */
  readonly sql: string;
  /** Of the whole text, if `sql` is cut. */
  readonly digest?: string;
  /** Set where the server knows that this statement caused the failure. */
  readonly isCulprit?: boolean;
}

export interface Incident {
  /** Undefined if no process lived to record it. */
  readonly failure: Failure | undefined;
  /** Those that were in DuckDB at that moment. */
  readonly statements: readonly StatementRecord[];
}

export function logFieldsOf({ failure, statements }: Incident): object {
  return {
    ...failure,
    statements: statements.map(({ requestId, username, protocol, startedAt, sql, isCulprit }) => ({
      requestId,
      caller: username,
      protocol,
      startedAt: new Date(startedAt).toISOString(),
      sql,
      isCulprit,
    })),
  };
}
