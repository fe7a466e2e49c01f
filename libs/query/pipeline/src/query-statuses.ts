import { LRUCache } from 'lru-cache';
import { type Caller, DomainError, ownerKey } from '#platform/common';
import type { RunningQuery } from './running-query.js';

export type QueryStatus =
  | { readonly state: 'queued' | 'finished' }
  | { readonly state: 'running'; readonly progress?: number }
  | { readonly state: 'failed'; readonly error: DomainError; readonly requestId: string };

/** Outcomes are kept for a client whose result broke off, which asks at once. */
const OUTCOMES_KEPT_MAX = 1000;
const KEPT_MESSAGE_LENGTH_MAX = 8192;

/** The state of queries that their callers gave an id. */
export class QueryStatuses {
  private readonly running: Map<string, RunningQuery> = new Map();
  private readonly outcomes: LRUCache<string, QueryStatus> = new LRUCache({ max: OUTCOMES_KEPT_MAX });

  add(query: RunningQuery): void {
    const { id } = query.request;
    if (id === undefined) return;
    const key = keyOf(query.caller, id);
    if (this.running.has(key))
      throw new DomainError('invalid_request', 'A query with this id is still running.');
    this.running.set(key, query);
    this.outcomes.delete(key);
  }

  end(query: RunningQuery, failure: DomainError | undefined): void {
    const { id } = query.request;
    if (id === undefined) return;
    const key = keyOf(query.caller, id);
    if (this.running.get(key) !== query) return;
    this.running.delete(key);
    const error = failure && new DomainError(failure.code, failure.message.slice(0, KEPT_MESSAGE_LENGTH_MAX));
    this.outcomes.set(
      key,
      error ? { state: 'failed', error, requestId: query.tag.id } : { state: 'finished' },
    );
  }

  status(caller: Caller, id: string): QueryStatus {
    const key = keyOf(caller, id);
    const query = this.running.get(key);
    if (query)
      return query.hasBegun
        ? { state: 'running', progress: query.connection?.progress }
        : { state: 'queued' };
    const outcome = this.outcomes.get(key);
    if (!outcome) throw new DomainError('not_found', 'No query has this id, or it ended too long ago.');
    return outcome;
  }
}

function keyOf(caller: Caller, id: string): string {
  return JSON.stringify([ownerKey(caller), id]);
}
