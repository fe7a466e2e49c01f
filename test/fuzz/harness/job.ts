export interface Limits {
  readonly heapMiB: number;
  readonly residentMiB: number;
  /** For one case. A busy machine does not add to it. */
  readonly cpuSeconds: number;
  /** For one case that waits without working. */
  readonly wallSeconds: number;
}

/** What a child process is to do. */
export interface Job {
  readonly target: string;
  readonly seed: string;
  readonly firstCase: number;
  readonly caseCount: number;
  readonly limits: Limits;
}

export interface TrafficCounts {
  intact: number;
  /** These two count damaged inputs only. */
  accepted: number;
  refused: number;
}

/** In the child's folder. It holds the number of the case under way, which outlives a crash. */
export const CASE_FILE = 'case';
