import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { Authorizer } from '#engine/duckdb';
import { type Quota, type Rights, rightsReduced } from '#identity/rules';
import { AccessService } from '#query/authorizer';
import { isPing } from './admission.js';
import { LifecycleService } from './lifecycle.service.js';
import type { QueryScope } from './query-request.js';
import type { RunningQuery } from './running-query.js';

/** The terms on which one request runs. An administrator's has neither rights nor a guard. */
export interface Permit {
  readonly quota: Quota;
  readonly rights?: Rights;
  readonly guard?: Authorizer;
}

const RECHECK_EVERY_MS = 250;

/** Gives each request its permit, and cancels those whose callers lose a right while they run. */
@Injectable()
export class Permits implements OnModuleInit, OnModuleDestroy {
  private readonly watches: WeakMap<RunningQuery, () => boolean> = new WeakMap();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly access: AccessService,
    private readonly lifecycle: LifecycleService,
  ) {}

  onModuleInit(): void {
    this.timer = setInterval(() => {
      for (const query of this.lifecycle.running)
        if (this.watches.get(query)?.() === false) query.cancel(rightsReduced());
    }, RECHECK_EVERY_MS).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  /** Call it once the start-up SQL has run. */
  issue(query: RunningQuery, { isListing }: QueryScope): Permit {
    const { caller, sql } = query;
    const [own, rights] = [this.access.quotaOf(caller), this.access.rightsOf(caller)];
    const quota = isListing ? { ...own, resultRows: undefined, resultBytes: undefined } : own;
    if (!rights || isPing(sql)) return { quota };
    this.watches.set(query, this.access.watch(caller));
    return { quota, rights, guard: this.access.guardFor(rights) };
  }
}
