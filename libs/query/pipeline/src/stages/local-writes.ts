import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { isPreAggregate, type LocalWrite, type LocalWriteListener, type ObjectName } from '#engine/duckdb';
import { DomainError, type Logger, LOGGER, type RequestTag, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { ReplicaRegistry } from '#platform/replicas';
import { DiskMonitor } from '#query/recovery';
import type { RunningQuery } from '../running-query.js';

/** The log warns of each table once. */
const LOGGED_TABLES_MAX = 10_000;
const SHOWN_NAME_LENGTH_MAX = 200;

/** Checks each write to this server's own database: other replicas would miss it, and its disk may be full. */
@Injectable()
export class LocalWrites {
  private readonly logged: LRUCache<string, true> = new LRUCache({ max: LOGGED_TABLES_MAX });

  constructor(
    private readonly replicas: ReplicaRegistry,
    private readonly disk: DiskMonitor,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Undefined where no write can be refused or warned of, which spares looking up its table. */
  listenerFor({ tag }: RunningQuery): LocalWriteListener | undefined {
    const { mode } = this;
    if (mode === 'allow' && !this.disk.isFull) return undefined;
    return (write) => {
      this.disk.requireRoomFor(write);
      if (mode === 'allow' || isHarmlessOnOneReplica(write)) return;
      if (mode === 'warn') return this.warn(write.object, tag);
      throw new DomainError(
        'forbidden',
        `${this.explain(write.object)} This statement was not run (--local-writes).`,
      );
    };
  }

  private get mode(): NonNullable<Settings['localWrites']> {
    const { localWrites, lakeSetup } = this.settings;
    if (localWrites === 'allow' || localWrites === 'refuse') return localWrites;
    // With a lake beside its shared Postgres, more replicas may come at any time.
    const isAmongReplicas =
      this.replicas.isShared && (lakeSetup !== undefined || this.replicas.hasOtherReplicas);
    return isAmongReplicas ? (localWrites ?? 'refuse') : 'allow';
  }

  private warn(table: ObjectName, tag: RequestTag): void {
    const warning = (tag.warning = this.explain(table));
    if (this.logged.get(warning)) return;
    this.logged.set(warning, true);
    this.logger.warn({ table: shown(table), requestId: tag.id }, 'A table was written on this replica only');
  }

  private explain(table: ObjectName): string {
    const lake = this.settings.lakeSetup?.name;
    const advice = lake
      ? `Shared tables belong in the database ${lake}`
      : 'Shared tables need a lake (--lake)';
    return `${shown(table)} lives only on the replica ${this.replicas.name}, and no other sees this write. ${advice}; a TEMP table serves for scratch work.`;
  }
}

/**
 * Mosaic makes its schema and its pre-aggregated tables wherever they are missing, and they hold no data of their own.
 * If its next request reaches another replica, it falls back to the plain query.
 */
function isHarmlessOnOneReplica({ keyword, target, object }: LocalWrite): boolean {
  if (keyword === 'DROP' || target.kind === 'schema') return true;
  return 'isConditional' in target && target.isConditional === true && isPreAggregate(object.name);
}

/** The name in a form that fits an HTTP header. */
function shown({ catalog, schema, name }: ObjectName): string {
  const full = `${catalog}.${schema}.${name}`.slice(0, SHOWN_NAME_LENGTH_MAX).toWellFormed();
  return full.replace(/[^!-~]/gu, encodeURIComponent);
}
