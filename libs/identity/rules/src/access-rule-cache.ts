import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { type AuditEvent, AuditLog } from '#identity/audit';
import { MetadataChangeService } from '#identity/auth';
import { type Caller, type Logger, LOGGER, repeat } from '#platform/common';
import { type Db, Metadata, PgNotifications } from '#platform/metadata';
import { Grant, Policy, QuotaRow } from './entities.js';
import { Rules } from './rules.js';

const TOPIC = 'rules';
const RECHECK_EVERY_MS = 1000;

const NEW_EDITION = `
  INSERT INTO perigee.rules_edition VALUES (true, gen_random_uuid())
  ON CONFLICT (is_only) DO UPDATE SET stamp = excluded.stamp`;

type Recorder = (event: Omit<AuditEvent, 'by'>) => Promise<void>;

/** This replica's copy of the rules, so that no query waits for Postgres. */
@Injectable()
export class AccessRuleCache implements OnModuleInit, OnModuleDestroy {
  rules: Rules = new Rules();
  private reading: Promise<unknown> = Promise.resolve();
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
    this.notices.on(TOPIC, () => void this.refresh().catch(this.putOff));
    this.stopChecking = repeat(RECHECK_EVERY_MS, () => this.refresh(), this.putOff);
  }

  async onModuleDestroy(): Promise<void> {
    await this.stopChecking?.();
    await this.reading;
  }

  /** One transaction. When it returns, the change holds on this replica, and the others have been told. */
  async change<T>(by: Caller, work: (db: Db, record: Recorder) => Promise<T>): Promise<T> {
    const outcome = await this.changes.by(by, async (db) => {
      await db.query(NEW_EDITION);
      await this.notices.send(db, TOPIC);
      return work(db, (event) => this.audit.record(db, { ...event, by }));
    });
    await this.refresh().catch(this.putOff);
    return outcome;
  }

  /** One at a time, so that older rules never replace newer ones. */
  private refresh(): Promise<void> {
    const done = this.reading.then(async () => {
      if ((await this.metadata.use(readStamp)) !== this.rules.stamp)
        this.rules = await this.metadata.use(readRules);
    });
    this.reading = done.catch(() => undefined);
    return done;
  }

  private readonly putOff = (error: unknown): void =>
    this.logger.debug({ err: error }, 'The rules were not read');
}

async function readStamp(db: Db): Promise<string | undefined> {
  return (await db.query<{ stamp: string }[]>('SELECT stamp FROM perigee.rules_edition'))[0]?.stamp;
}

/** Of one moment, or a grant could arrive without the policy that was made before it. */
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
