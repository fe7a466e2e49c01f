/** Why a server process ended without a clean shutdown. These values appear in the audit log. */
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
  /** With credentials masked, and truncated. */
  readonly sql: string;
  /** The digest of the full text, if `sql` is truncated. */
  readonly digest?: string;
  /** Set where the server knows that this statement caused the failure. */
  readonly isCulprit?: boolean;
}

export interface Incident {
  /** Undefined if no process lived to record it. */
  readonly failure: Failure | undefined;
  /** The statements that were running in DuckDB at that moment. */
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
