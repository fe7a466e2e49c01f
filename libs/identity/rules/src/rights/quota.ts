/** An absent limit does not apply. */
export interface Quota {
  readonly querySeconds?: number;
  readonly resultRows?: number;
  readonly resultBytes?: number;
  readonly concurrentQueries?: number;
  readonly queriesPerMinute?: number;
}

/** Each limit is the user's own, or else the most generous that one of their roles sets. */
export function mergeQuotas(own: Quota | undefined, ofRoles: readonly Quota[]): Quota {
  const merged: Record<string, number> = {};
  for (const [name, limit] of ofRoles.flatMap((quota) => Object.entries(quota) as [string, number][]))
    merged[name] = Math.max(merged[name] ?? 0, limit);
  return { ...merged, ...own };
}
