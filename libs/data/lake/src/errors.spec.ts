import { expect, it } from 'vitest';
import { DomainError } from '#platform/common';
import { explainError } from './errors.js';

const LOST = 'Failed to commit: Failed to execute query "COMMIT": server closed the connection unexpectedly';

const explain = (message: string) =>
  explainError(new DomainError('query_failed', `TransactionContext Error: ${message}`), 'hidden', '/relay');

it("takes a connection that is lost at the lake's COMMIT for an outage", () => {
  expect(explain(`Failed to commit: ${LOST}`).code).toBe('unavailable');
});

it('does not invite a retry when that Postgres is one that a user has attached', () => {
  expect(explain(LOST).code).toBe('query_failed');
});

it('takes a commit that met a freed schema for a conflict, which may be tried again', () => {
  const failure =
    'Failed to commit: Failed to commit DuckLake transaction.\nFailed to get path for schema with id 7164775599194924402 - schema not found in metadata catalog';
  expect(explain(failure).code).toBe('transaction_conflict');
});

it('takes a rollback that fails after a statement for an outage', () => {
  const error = new DomainError('query_failed', 'Invalid Error: Failed to execute query "ROLLBACK": ');
  expect(explainError(error, 'hidden', '/relay').code).toBe('unavailable');
});
