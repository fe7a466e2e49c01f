import type { Sample } from '#platform/common';

/** Counts that start at 0. Prometheus sees no increase in a series that first appears with a 1. */
export function zeroCounts<Key extends string>(keys: readonly Key[]): Record<Key, number> {
  return Object.fromEntries(keys.map((key) => [key, 0])) as Record<Key, number>;
}

/** A series for each key, with the key as its `label`. */
export function byKey<Item, Value>(
  label: string,
  items: Readonly<Record<string, Item>>,
  valueOf: (item: Item) => Value,
): Sample<Value>[] {
  return Object.entries(items).map(([key, item]) => [{ [label]: key }, valueOf(item)]);
}

/** A series for each pair of keys in a two-level record, labelled `outer` and `inner`. */
export function byTwoKeys<Item>(
  [outer, inner]: readonly [string, string],
  items: Readonly<Record<string, Item>>,
  countsOf: (item: Item) => Readonly<Record<string, number>>,
): Sample[] {
  return Object.entries(items).flatMap(([first, item]) =>
    Object.entries(countsOf(item)).map(([second, count]): Sample => [
      { [outer]: first, [inner]: second },
      count,
    ]),
  );
}
