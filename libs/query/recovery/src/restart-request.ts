import type { Failure } from '#platform/incidents';
import type { ActiveStatement } from './active-statements.js';

/** A monitor's finding that only a new process will help. */
export interface RestartRequest extends Failure {
  readonly culprits?: readonly ActiveStatement[];
  /** Whether there is no time to answer clients first. */
  readonly isUrgent?: boolean;
}
