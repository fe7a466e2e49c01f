import type { SqlField } from '../sql-type.js';

const KEPT_MAX = 256;
const KEY_LENGTH_MAX = 4096;

/** Keeps what `make` gives, since a small result's schema takes longer to encode than its rows. No one may change it. */
export function byFields<T>(make: (fields: readonly SqlField[]) => T): (fields: readonly SqlField[]) => T {
  const kept = new Map<string, T>();
  return (fields) => {
    const key = JSON.stringify(fields);
    if (key.length > KEY_LENGTH_MAX) return make(fields);
    if (!kept.has(key)) {
      if (kept.size >= KEPT_MAX) kept.clear();
      kept.set(key, make(fields));
    }
    return kept.get(key)!;
  };
}
