/** What a server is given when it has a process to itself, and a parent process that restarts it. */
export interface Supervision {
  /** Whether this is a restart after a failure, and the start-up SQL had already run before it. */
  readonly isRestart: boolean;
  /** How long a graceful shutdown may take before the server kills its own process. */
  readonly stopDeadlineMs: number;
  onStartupSqlDone(): void;
  /** Kills the process immediately. */
  endProcess(): void;
}
