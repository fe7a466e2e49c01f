import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { rightsReduced } from '#identity/rules';
import { AccessService } from '#query/authorizer';
import { LifecycleService } from '../lifecycle.service.js';
import type { RunningQuery } from '../running-query.js';
import { AuthorizedExecution } from './authorized-execution.js';

const RECHECK_EVERY_MS = 250;

/** Gives each query its caller's rights and quota, and cancels those whose callers lose a right while they run. */
@Injectable()
export class Authorization implements OnModuleInit, OnModuleDestroy {
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly access: AccessService,
    private readonly lifecycle: LifecycleService,
  ) {}

  onModuleInit(): void {
    this.timer = setInterval(() => {
      for (const query of this.lifecycle.running)
        if (query.hasKeptRights?.() === false) query.cancel(rightsReduced());
    }, RECHECK_EVERY_MS).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  /** Call it once the start-up SQL has run. */
  grant(query: RunningQuery): void {
    const { caller } = query;
    const quota = this.access.quotaOf(caller);
    query.quota = query.request.isListing
      ? { ...quota, resultRows: undefined, resultBytes: undefined }
      : quota;
    if (query.queryClass === 'ping') return;
    query.rights = this.access.rightsOf(caller);
    if (query.rights) query.hasKeptRights = this.access.watch(caller);
  }

  /** What checks each of the query's statements against its rights. An administrator's query needs none. */
  interceptorFor(query: RunningQuery): AuthorizedExecution | undefined {
    return (
      query.rights && new AuthorizedExecution((query.authorizer = this.access.authorizerFor(query.rights)))
    );
  }
}
