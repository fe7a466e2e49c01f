import { expect, it, onTestFinished, vi } from 'vitest';
import type { Catalog } from '#engine/duckdb';
import { Statement } from '#engine/sql';
import { Rights } from '#identity/rules';
import { type AnalysisResult, AuthorizationCache } from './authorization-cache.js';

it('drops a result that is a minute old', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [cache, rights] = [new AuthorizationCache(), new Rights([], [])];
  const catalog = { objects: { serial: 1 }, routines: { serial: 2 } } as Catalog;
  const statements = ['first', 'second', 'third'].map((table) => new Statement(`FROM ${table}`));

  for (const statement of statements) {
    vi.advanceTimersByTime(30_001);
    cache.set(rights, catalog, statement, { text: statement.text } as AnalysisResult);
  }

  const found = statements.map((statement) => cache.get(rights, catalog, statement)?.statement.text);
  expect(found).toEqual([undefined, 'FROM second', 'FROM third']);
});
