import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Mutex } from 'async-mutex';
import { type AuditEvent, AuditLog } from '#identity/audit';
import { MetadataChangeService } from '#identity/auth';
import { type Caller, type Logger, LOGGER, repeat } from '#platform/common';
import { type Db, Metadata, PgNotifications } from '#platform/metadata';
import { Grant, Policy, QuotaRow } from './entities.js';
import { Rules } from './rules.js';

const TOPIC = 'rules';
const RECHECK_EVERY_MS = 1000;

/** Every change sets a new stamp, so that a replica can tell cheaply whether its copy is current. */
const SET_NEW_STAMP = `
  INSERT INTO perigee.rules_edition VALUES (true, gen_random_uuid())
  ON CONFLICT (is_only) DO UPDATE SET stamp = excluded.stamp`;

type Recorder = (event: Omit<AuditEvent, 'by'>) => Promise<void>;

/** This replica's copy of the rules, so that no query waits for Postgres. */
@Injectable()
export class AccessRuleCache implements OnModuleInit, OnModuleDestroy {
  rules: Rules = new Rules();
  private readonly refreshLock: Mutex = new Mutex();
  private stopChecking: (() => Promise<void>) | undefined;

  constructor(
    private readonly metadata: Metadata,
    private readonly notices: PgNotifications,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.refresh();
    this.notices.on(TOPIC, () => void this.refresh().catch(this.logFailure));
    this.stopChecking = repeat(RECHECK_EVERY_MS, () => this.refresh(), this.logFailure);
  }

  async onModuleDestroy(): Promise<void> {
    await this.stopChecking?.();
    // Queued behind every refresh that is pending.
    await this.refreshLock.runExclusive(() => undefined);
  }

  /**
   * Makes a change in one transaction. When it returns, the change is in force on this replica, and the others have
   * been notified.
   */
  async change<T>(by: Caller, work: (db: Db, record: Recorder) => Promise<T>): Promise<T> {
    const outcome = await this.changes.run(by, async (db) => {
      await db.query(SET_NEW_STAMP);
      await this.notices.send(db, TOPIC);
      return work(db, (event) => this.audit.record(db, { ...event, by }));
    });
    await this.refresh().catch(this.logFailure);
    return outcome;
  }

  /** Refreshes run one at a time, so that older rules never replace newer ones. */
  private refresh(): Promise<void> {
    return this.refreshLock.runExclusive(async () => {
      if ((await this.metadata.use(readStamp)) !== this.rules.stamp)
        this.rules = await this.metadata.use(readRules);
    });
  }

  private readonly logFailure = (error: unknown): void =>
    this.logger.debug({ err: error }, 'The rules were not read');
}

async function readStamp(db: Db): Promise<string | undefined> {
  return (await db.query<{ stamp: string }[]>('SELECT stamp FROM perigee.rules_edition'))[0]?.stamp;
}

/** Reads from one snapshot. Otherwise a grant could arrive without the policy that was created before it. */
function readRules(outer: Db): Promise<Rules> {
  const inOrder = { order: { id: 'ASC' } } as const;
  return outer.transaction(
    'REPEATABLE READ',
    async (db) =>
      new Rules(
        await readStamp(db),
        await db.find(Grant, inOrder),
        await db.find(Policy, inOrder),
        await db.find(QuotaRow),
      ),
  );
}
