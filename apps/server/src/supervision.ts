/** What a server is given when it has a process to itself, and a parent that starts it again. */
export interface Supervision {
  /** Whether the parent has started it again after a failure, and the start-up SQL had run before that. */
  readonly isRestart: boolean;
  /** From a request to stop until the server gives up on an orderly end. */
  readonly stopDeadlineMs: number;
  onStartupSqlDone(): void;
  /** At once. */
  endProcess(): void;
}
