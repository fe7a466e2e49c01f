import { Injectable } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { type Caller, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { LifecycleService } from './lifecycle.service.js';
import type { RunningView } from './running-query.js';

/** This replica's queries, for administrators. It needs no Postgres, so it works in an outage too. */
@Injectable()
export class RunningQueriesService {
  constructor(
    private readonly lifecycle: LifecycleService,
    private readonly audit: AuditLog,
  ) {}

  /** Oldest first. */
  list(page: PageRequest): Page<RunningView> {
    const queries = this.lifecycle.running.filter(({ id }) => id > (page.cursor ?? ''));
    return toPage(
      queries.toSorted((a, b) => (a.id < b.id ? -1 : 1)),
      page,
      ({ id }) => id,
      ({ view }) => view,
    );
  }

  cancel(by: Caller, id: string): void {
    const query = this.lifecycle.running.find((running) => running.id === id);
    if (!query) throw new DomainError('not_found', 'No such query is running on this server.');
    query.cancel(new DomainError('cancelled', 'An administrator cancelled the query.'));
    this.audit.enqueue({ event: 'query.cancel', by, target: query.caller.name, sql: query.sql });
  }
}
