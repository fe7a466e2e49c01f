import type { Progress } from './transfer.js';

export interface RestoreOptions {
  readonly mayReplace: boolean;
  readonly isMetadataOnly?: boolean;
  /** Where a lake's catalog goes, if not into the built-in Postgres. */
  readonly lakeCatalogUrl?: string;
  readonly onProgress?: (progress: Progress) => void;
}
