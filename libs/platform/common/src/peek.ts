/** Reads one item ahead. `all` then gives every item, that one included. */
export async function peek<T>(
  items: AsyncIterableIterator<T>,
): Promise<{ first?: T; all: AsyncIterableIterator<T> }> {
  const next = await items.next();
  return next.done ? { all: items } : { first: next.value, all: prepend(next.value, items) };
}

export async function* prepend<T>(first: T, rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield first;
  yield* rest;
}
