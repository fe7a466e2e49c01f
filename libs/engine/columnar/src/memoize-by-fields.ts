import { LRUCache } from 'lru-cache';
import type { SqlField } from './sql-type.js';

const SCHEMAS_MAX = 256;
const KEY_LENGTH_MAX = 4096;

/**
 * Memoises `make` by column names and types, since a small result's schema takes longer to encode than its rows.
 * The values are shared, so callers must not modify them.
 */
export function memoizeByFields<T extends object>(
  make: (fields: readonly SqlField[]) => T,
): (fields: readonly SqlField[]) => T {
  const cache = new LRUCache<string, T>({ max: SCHEMAS_MAX });
  let last: { readonly fields: readonly SqlField[]; readonly value: T } | undefined;
  return (fields) => {
    if (last && areIdentical(last.fields, fields)) return last.value;
    const key = JSON.stringify(fields);
    if (key.length > KEY_LENGTH_MAX) return make(fields);
    let value = cache.get(key);
    if (!value) cache.set(key, (value = make(fields)));
    last = { fields, value };
    return value;
  };
}

/** `fromLogicalType` returns one object for each scalar type, so a repeated query needs no key. */
function areIdentical(left: readonly SqlField[], right: readonly SqlField[]): boolean {
  return (
    left.length === right.length &&
    left.every(({ name, type }, at) => type === right[at]!.type && name === right[at]!.name)
  );
}
