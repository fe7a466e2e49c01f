import { expect, it } from 'vitest';
import { HOUR, MINUTE, skipTime } from '../../../../test/support/accounts.js';
import { Quarantine } from './quarantine.js';

const statement = (userId: string, sql: string, isCulprit = false) => ({
  requestId: 'r',
  userId,
  username: userId,
  protocol: 'http',
  address: undefined,
  startedAt: 0,
  sql,
  isCulprit,
});

function setUp() {
  let saved = [];
  let quarantine = new Quarantine((all) => (saved = all));
  return {
    /** Through what was saved, as at a restart. */
    fail: (cause, ...statements) => {
      skipTime(1000);
      quarantine = new Quarantine((all) => (saved = all));
      quarantine.add(saved);
      quarantine.addIncident({ failure: cause && { cause, detail: '' }, statements });
    },
    succeed: (userId: string, sql: string) => quarantine.noteSuccess(statement(userId, sql)),
    allows: (userId: string, sql: string, isAdmin = false) => {
      try {
        quarantine.check(statement(userId, sql), isAdmin);
        return true;
      } catch {
        return false;
      }
    },
  };
}

it('refuses a known culprit to its sender alone, for an hour', () => {
  const { fail, allows } = setUp();
  fail('runaway_query', statement('a', 'SELECT f(1)', true), statement('b', 'SELECT g()'));
  expect([allows('a', ' SELECT\n f(1)'), allows('a', 'SELECT f(2)'), allows('b', 'SELECT f(1)')]).toEqual([
    false,
    true,
    true,
  ]);
  skipTime(HOUR);
  expect(allows('a', 'SELECT f(1)')).toBe(true);
});

it('tells a culprit from a bystander by who succeeds between two crashes', () => {
  const { fail, succeed, allows } = setUp();
  fail('crash', statement('a', 'SELECT f(1)'), statement('b', 'SELECT g(1)'), statement('b', 'COMMIT'));
  expect(allows('a', 'SELECT f(1)')).toBe(true);
  succeed('b', 'SELECT g(2)');
  fail('crash', statement('a', 'SELECT f(2)'), statement('b', 'SELECT g(3)'), statement('b', 'COMMIT'));
  expect([allows('a', 'SELECT f(3)'), allows('b', 'SELECT g(3)'), allows('b', 'COMMIT')]).toEqual([
    false,
    true,
    true,
  ]);
});

it('holds no statement responsible for what an operator did', () => {
  const { fail, allows } = setUp();
  for (const cause of [undefined, undefined, 'stop_timeout', 'stop_timeout', 'killed'])
    fail(cause, statement('a', 'SELECT f()'));
  expect(allows('a', 'SELECT f()')).toBe(true);
});

it('refuses all SQL for ten minutes to a user who caused three restarts, unless they administer', () => {
  const { fail, allows } = setUp();
  for (const name of 'fgh') fail('crash', statement('a', `SELECT ${name}()`));
  expect([allows('a', 'FROM t'), allows('a', 'FROM t', true)]).toEqual([false, true]);
  skipTime(10 * MINUTE);
  expect(allows('a', 'FROM t')).toBe(true);
});

it('is not misled by a harmless statement of the same shape, or by a slow one beside the culprit', () => {
  const { fail, succeed, allows } = setUp();
  for (const round of [1, 2]) {
    succeed('a', 'SELECT f(2)');
    fail('crash', statement('a', 'SELECT f(100000)'), statement('a', `SELECT slow_${round}()`));
  }
  expect([
    allows('a', 'SELECT f(100000)'),
    allows('a', 'SELECT f(2)'),
    allows('a', 'SELECT slow_2()'),
  ]).toEqual([false, true, true]);
  fail('crash', statement('a', 'SELECT g()'), statement('a', 'SELECT slow_3()'));
  expect([allows('a', 'FROM t'), allows('a', 'ROLLBACK')]).toEqual([false, true]);
});
