export const LAKE_FORMATS = ['iceberg', 'delta'] as const;
export type LakeFormat = (typeof LAKE_FORMATS)[number];

export interface LakeTable {
  /** A query that reads one fixed snapshot. */
  readonly query: string;
  readonly version: string;
}
