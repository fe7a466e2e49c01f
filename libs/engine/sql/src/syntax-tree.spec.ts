import { expect, it } from 'vitest';
import { walkTree } from './syntax-tree.js';

it('yields each object, so that in reverse children come before their parents', () => {
  const tree = {
    id: 'root',
    left: { id: 'a', child: { id: 'b' } },
    none: null,
    rows: [[{ id: 'c' }, 'text']],
  };
  expect([...walkTree(tree)].map(({ id }) => id).toReversed()).toEqual(['b', 'a', 'c', 'root']);
});

it('walks a tree that is deeper than the stack', () => {
  let tree = {};
  for (let depth = 0; depth < 100_000; depth++) tree = { child: tree };
  expect([...walkTree(tree)]).toHaveLength(100_001);
});
