import duckdb from '@duckdb/node-bindings';
import { expect, it, onTestFinished, vi } from 'vitest';
import { createLogger } from '#platform/common';
import { keepReclaiming } from './reclaim.js';
import { trimHeap } from './trim-heap.js';

it('frees a result that nothing refers to any more, and says nothing', async () => {
  const database = await duckdb.open();
  const connection = await duckdb.connect(database);
  onTestFinished(() => {
    duckdb.disconnect_sync(connection);
    duckdb.close_sync(database);
  });
  const said: unknown[] = [];
  const listen = (warning: unknown) => void said.push(warning);
  process.on('warning', listen);
  onTestFinished(() => void process.off('warning', listen));
  const held = [await duckdb.query(connection, 'FROM range(100_000)')];
  let isFreed = false;
  const registry = new FinalizationRegistry(() => (isFreed = true));
  registry.register(held[0]!, undefined, held);

  const stop = keepReclaiming(createLogger('info', { write: listen }), { everyMs: 10, workMs: 0 });
  onTestFinished(stop);
  held.pop();
  await vi.waitUntil(() => isFreed, 60_000);
  await stop();
  expect([registry.unregister(held), said]).toEqual([false, []]);
});

it('shares a trim among callers that overlap, and makes a new one afterwards', async () => {
  const first = trimHeap();
  expect(trimHeap()).toBe(first);
  await first;
  const second = trimHeap();
  expect(second).not.toBe(first);
  await second;
});
