import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { v4 as newId } from 'uuid';
import { type Actor, AuditLog } from '#identity/audit';
import { Changes } from '#identity/auth';
import { type Caller, DomainError } from '#platform/common';
import { type Db, Metadata, Notices } from '#platform/metadata';
import { Shelf } from '../dropped/shelf.js';
import type { Declaration } from './declared.js';
import { type Definition, keyOf, masked, type SourceFields, toDefinition } from './definition.js';
import { SourceRow } from './source-row.entity.js';

/** Null gives a field its default. */
export type SourceChange = { readonly [Field in keyof SourceFields]?: SourceFields[Field] | null };

const TOPIC = 'sources';
const SOURCES_MAX = 1000;
const STAMP = `SELECT coalesce(md5(string_agg(one::text, '' ORDER BY name_key)), '') AS stamp FROM perigee.sources one`;

/** With a margin, since a replica can begin a load just after the deletion, and has a clock of its own. */
const DELETIONS = `SELECT target FROM perigee.audit WHERE event = 'source.delete' AND at >= $1::timestamptz - interval '1 minute'`;

/** The definitions, in Postgres. */
@Injectable()
export class DefinitionStore {
  constructor(
    private readonly metadata: Metadata,
    private readonly notices: Notices,
    private readonly changes: Changes,
    private readonly audit: AuditLog,
    private readonly shelf: Shelf,
  ) {}

  onChange(listener: () => void): void {
    this.notices.on(TOPIC, listener);
  }

  /** Nothing if they are as they were at `knownStamp`. */
  read(knownStamp: string | undefined): Promise<{ stamp: string; rows: SourceRow[] } | undefined> {
    return this.metadata.use(async (db) => {
      const stamp = await stampIn(db);
      return stamp === knownStamp ? undefined : { stamp, rows: await db.find(SourceRow) };
    });
  }

  /** A source that is merely unknown may belong to other metadata, as when a database file has been moved here. */
  async wasDeleted(key: string, since: string): Promise<boolean> {
    const deletions = await this.metadata.use((db) => db.query<{ target: string }[]>(DELETIONS, [since]));
    return deletions.some(({ target }) => keyOf(target) === key);
  }

  /** Runs `work` if they are still as at `stamp`, and keeps them so meanwhile, on every replica. */
  whileAt(stamp: string, work: (db: Db) => Promise<void>): Promise<void> {
    return this.changes.by({}, async (db) => {
      if ((await stampIn(db)) === stamp) await work(db);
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
      // A client may send back what it was shown.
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
      await this.shelf.release(definition);
      await db.delete(SourceRow, nameKey);
      await this.record(db, 'source.delete', by, definition);
    });
  }

  /** A flag tells only the URI. While that is the same, it leaves alone what was set through the API. */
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
    return this.changes.by(by, async (db) => {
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
    await this.shelf.release(before);
    await db.update(SourceRow, keyOf(definition.name), { definition });
    await this.record(db, 'source.update', by, definition);
  }

  private record(db: Db, event: string, by: Actor, definition: Definition): Promise<void> {
    const { name, sql, ...details } = masked(definition);
    return this.audit.record(db, { event, by, target: name, sql, details });
  }
}

async function stampIn(db: Db): Promise<string> {
  const [{ stamp }] = await db.query<[{ stamp: string }]>(STAMP);
  return stamp;
}

async function find(db: Db, name: string): Promise<SourceRow> {
  return (await db.findOneBy(SourceRow, { nameKey: keyOf(name) })) ?? noSuchSource();
}

export function noSuchSource(): never {
  throw new DomainError('not_found', 'There is no such source.');
}
