import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { v4 as newId } from 'uuid';
import { type Actor, AuditLog } from '#identity/audit';
import { MetadataChangeService } from '#identity/auth';
import { type Caller, DomainError } from '#platform/common';
import { type Db, Metadata, PgNotifications } from '#platform/metadata';
import { UploadStore } from '../uploads/upload-store.js';
import type { Declaration } from './declared.js';
import { type Definition, keyOf, masked, type SourceFields, toDefinition } from './definition.js';
import { SourceRow } from './source-row.entity.js';

/** Null resets a field to its default. */
export type SourceChange = { readonly [Field in keyof SourceFields]?: SourceFields[Field] | null };

const TOPIC = 'sources';
const SOURCES_MAX = 1000;
const DEFINITIONS_DIGEST = `SELECT coalesce(md5(string_agg(one::text, '' ORDER BY name_key)), '') AS digest FROM perigee.sources one`;

/**
 * The margin is there because a replica can start a load just after the deletion, and its clock may differ.
 */
const DELETIONS = `SELECT target FROM perigee.audit WHERE event = 'source.delete' AND at >= $1::timestamptz - interval '1 minute'`;

/** Stores the definitions of sources in Postgres. */
@Injectable()
export class DefinitionStore {
  constructor(
    private readonly metadata: Metadata,
    private readonly notices: PgNotifications,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly uploads: UploadStore,
  ) {}

  onChange(listener: () => void): void {
    this.notices.on(TOPIC, listener);
  }

  /** Returns undefined if no definition has changed since `knownDigest`. */
  read(knownDigest: string | undefined): Promise<{ digest: string; rows: SourceRow[] } | undefined> {
    return this.metadata.use(async (db) => {
      const digest = await readDigest(db);
      return digest === knownDigest ? undefined : { digest, rows: await db.find(SourceRow) };
    });
  }

  /**
   * Checks the audit log. An unknown source need not have been deleted: the database file may have come from
   * another server.
   */
  async wasDeleted(key: string, since: string): Promise<boolean> {
    const deletions = await this.metadata.use((db) => db.query<{ target: string }[]>(DELETIONS, [since]));
    return deletions.some(({ target }) => keyOf(target) === key);
  }

  /**
   * Runs `work` only if the definitions still match `digest`, under the lock that keeps any replica from
   * changing them.
   */
  ifUnchanged(digest: string, work: (db: Db) => Promise<void>): Promise<void> {
    return this.changes.run({}, async (db) => {
      if ((await readDigest(db)) === digest) await work(db);
    });
  }

  async create(by: Caller, name: string, fields: SourceFields): Promise<void> {
    const definition = toDefinition(name, fields, process.cwd());
    await this.change(by, async (db) => {
      if (await db.existsBy(SourceRow, { nameKey: keyOf(name) }))
        throw new DomainError('already_exists', `There is a source ${name} already.`);
      await this.insert(db, by, definition);
    });
  }

  update(by: Caller, name: string, change: SourceChange): Promise<void> {
    return this.change(by, async (db) => {
      const { definition } = await find(db, name);
      // A client may send back the masked value that it was shown, which must not replace the real one.
      const shown = masked(definition);
      const echoed = (['uri', 'sql'] as const).filter((field) => change[field] === shown[field]);
      const kept = Object.fromEntries(echoed.map((field) => [field, definition[field] ?? null]));
      const fields = Object.entries({ ...definition, ...change, ...kept }).filter(
        ([, value]) => value !== null,
      );
      const changed = toDefinition(definition.name, Object.fromEntries(fields), process.cwd());
      await this.replace(db, by, definition, changed);
    });
  }

  requestRefresh(by: Caller, name: string, rebuild: boolean): Promise<void> {
    return this.change(by, async (db) => {
      const { nameKey, definition } = await find(db, name);
      await db.update(SourceRow, nameKey, { refreshId: newId(), ...(rebuild && { rebuildId: newId() }) });
      await this.audit.record(db, {
        event: 'source.refresh',
        by,
        target: definition.name,
        details: { rebuild },
      });
    });
  }

  remove(by: Caller, name: string): Promise<void> {
    return this.change(by, async (db) => {
      const { nameKey, definition } = await find(db, name);
      await this.uploads.release(definition);
      await db.delete(SourceRow, nameKey);
      await this.record(db, 'source.delete', by, definition);
    });
  }

  /**
   * Stores the declared sources. --source gives only a URI, so while that is unchanged, fields set through
   * the API are kept.
   */
  async declare(declarations: readonly Declaration[]): Promise<void> {
    if (declarations.length === 0) return;
    await this.change({}, async (db) => {
      const rows = new Map((await db.find(SourceRow)).map((row) => [row.nameKey, row.definition]));
      for (const { definition, by } of declarations) {
        const stored = rows.get(keyOf(definition.name));
        if (!stored) await this.insert(db, { name: by }, definition);
        else if (by === '--source' ? stored.uri !== definition.uri : !isDeepStrictEqual(stored, definition))
          await this.replace(db, { name: by }, stored, definition);
      }
    });
  }

  private change(by: Actor | Caller, work: (db: Db) => Promise<void>): Promise<void> {
    return this.changes.run(by, async (db) => {
      await this.notices.send(db, TOPIC);
      await work(db);
    });
  }

  private async insert(db: Db, by: Actor, definition: Definition): Promise<void> {
    if ((await db.count(SourceRow)) >= SOURCES_MAX)
      throw new DomainError('too_large', `There may be ${SOURCES_MAX} sources.`);
    const nameKey = keyOf(definition.name);
    await db.insert(SourceRow, { nameKey, definition, createdBy: by.name, createdAt: new Date() });
    await this.record(db, 'source.create', by, definition);
  }

  private async replace(db: Db, by: Actor, before: Definition, definition: Definition): Promise<void> {
    await this.uploads.release(before);
    await db.update(SourceRow, keyOf(definition.name), { definition });
    await this.record(db, 'source.update', by, definition);
  }

  private record(db: Db, event: string, by: Actor, definition: Definition): Promise<void> {
    const { name, sql, ...details } = masked(definition);
    return this.audit.record(db, { event, by, target: name, sql, details });
  }
}

async function readDigest(db: Db): Promise<string> {
  const [{ digest }] = await db.query<[{ digest: string }]>(DEFINITIONS_DIGEST);
  return digest;
}

async function find(db: Db, name: string): Promise<SourceRow> {
  return (await db.findOneBy(SourceRow, { nameKey: keyOf(name) })) ?? noSuchSource();
}

export function noSuchSource(): never {
  throw new DomainError('not_found', 'There is no such source.');
}
