export const LAKE_FORMATS = ['iceberg', 'delta'] as const;
export type LakeFormat = (typeof LAKE_FORMATS)[number];

export interface LakeTable {
  /** Reads one snapshot. */
  readonly query: string;
  readonly version: string;
}
