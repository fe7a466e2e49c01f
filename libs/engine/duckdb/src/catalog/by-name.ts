import { foldCase } from '#engine/columnar';

/** An index by unqualified name in small letters. A name has several entries when schemas or overloads share it. */
export type ByName<T> = ReadonlyMap<string, readonly T[]>;

export function byName<T extends { readonly name: string }>(all: readonly T[]): ByName<T> {
  const found = new Map<string, T[]>();
  for (const one of all) {
    const key = foldCase(one.name);
    if (!found.get(key)?.push(one)) found.set(key, [one]);
  }
  return found;
}
