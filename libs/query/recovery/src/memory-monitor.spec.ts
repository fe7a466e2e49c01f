import { expect, it } from 'vitest';
import { ceilingsFor } from './memory-monitor.js';

const GIB = 2 ** 30;

it.each([
  ['follow --memory-limit', [4, 0.5, 64], [6.5, 18.5]],
  ["stay below the machine's memory at DuckDB's default", [16, 0.5, 20], [18, 19]],
  ['do so without a limit too', [Infinity, 0, 10], [9, 9.5]],
])('the ceilings %s', (_, [limit, node, total], expected) => {
  const { interruptAt, restartAt } = ceilingsFor(limit * GIB, node * GIB, total * GIB);
  expect([interruptAt / GIB, restartAt / GIB]).toEqual(expected);
});
