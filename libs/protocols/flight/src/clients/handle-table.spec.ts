import { expect, it } from 'vitest';
import { HandleTable, newHandle, newOwnerId, ownerIdOf } from './handle-table.js';

function newTable() {
  const [owner, disposed] = [newOwnerId(), [] as string[]];
  const table = new HandleTable<{ name: string }>(owner, 'thing', 2, ({ name }) => disposed.push(name));
  return { owner, table, disposed };
}

it('finds an object by its own handle only, until it is removed', () => {
  const { owner, table, disposed } = newTable();
  const handle = table.add({ name: 'a' });
  expect([ownerIdOf(handle), table.find(handle)]).toEqual([owner, { name: 'a' }]);
  expect(() => table.find(newHandle(owner))).toThrow('No such thing');
  expect([newHandle(owner), handle, handle].map((it) => table.remove(it))).toEqual([false, true, false]);
  expect([disposed, [...table.all]]).toEqual([['a'], []]);
});

it('drops the least recently used past its limit, and disposes of each object once', () => {
  const { table, disposed } = newTable();
  const [a, b] = [table.add({ name: 'a' }), table.add({ name: 'b' })];
  table.find(a);
  table.add({ name: 'c' });
  expect(() => table.find(b)).toThrow('among more than 2');
  expect(disposed).toEqual(['b']);
  table.clear();
  expect(disposed.toSorted()).toEqual(['a', 'b', 'c']);
});
