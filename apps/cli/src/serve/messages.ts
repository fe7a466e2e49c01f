// The IPC messages between the supervisor and the server process.
import type { LoadedSettings, Settings } from '#platform/config';

export interface StartOptions extends LoadedSettings {
  /** Whether an earlier server process of this parent has run the start-up SQL. */
  readonly isRestart: boolean;
  readonly showsBanner: boolean;
}

export type Ports = Pick<Settings, 'httpPort' | 'respPort' | 'flightPort'>;

export type ToServer = { readonly kind: 'start'; readonly options: StartOptions } | { readonly kind: 'stop' };

export type ToParent =
  | { readonly kind: 'heartbeat' | 'startup-sql-done' | 'stopping' }
  | { readonly kind: 'ready'; readonly ports: Ports };

export const HEARTBEAT_EVERY_MS = 1000;

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** After this long, the server process ends itself, whatever DuckDB is still doing. */
export function stopDeadlineMs({ shutdownDelay, shutdownGrace }: Settings): number {
  return shutdownDelay + shutdownGrace + 4000;
}
