import { expect, it } from 'vitest';
import { UnreadableSqlError } from './plain-form.js';
import { Script } from './script.js';

it('keeps a replacement apart from its neighbours', () => {
  const script = new Script("SELECT'a'FROM(t)/* b */");
  script.replace([1, 2], 'x');
  script.replace([4, 5], 'u');
  expect(script.render()).toBe('SELECT x FROM(u)');
});

it('tells where the values outside its replacements end up', () => {
  const script = new Script("f(1, g(2),'c')");
  for (const at of [2, 6, 9]) script.values.add(at);
  script.replace([0, 1], 'longer');
  script.replace([4, 8], 'h(2, 2)');
  expect(script.render()).toBe("longer(1, h(2, 2),'c')");
  expect([...script.variableValues()]).toEqual([
    [2, 7],
    [10, 18],
  ]);
  script.dependsOnValues = true;
  expect(script.variableValues().size).toBe(0);
});

it.each(['a; b', "'a", '"a""', '(a]', 'a) OR (b', '(a'])('refuses %s', (sql) =>
  expect(() => new Script(sql)).toThrow(UnreadableSqlError),
);
