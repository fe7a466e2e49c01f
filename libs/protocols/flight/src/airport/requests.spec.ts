import { encode } from '@msgpack/msgpack';
import { expect, it } from 'vitest';
import { CatalogRequest, readRequest } from './requests.js';

// The limit rests on private methods of the msgpack decoder.
it.each([
  ['lists', [1]],
  ['maps', { a: 1 }],
])('refuses a body with too many %s, though it is otherwise valid', (_, container) => {
  const read = (count: number) =>
    readRequest(CatalogRequest, encode({ catalog_name: 'db', other: Array(count).fill(container) }));
  expect(read(5)).toEqual({ catalog_name: 'db' });
  expect(() => read(20)).toThrow('not what Airport sends');
});
