import { Injectable } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { v7 as newId } from 'uuid';
import { AuditLog } from '#identity/audit';
import { type Caller, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { Keyring, Metadata, takeLock } from '#platform/metadata';
import { lockById, noSuchUser } from '../users/find-user.js';
import { SavedQuery } from './saved-query.entity.js';
import { openSql, sealSql } from './sealed-sql.js';

export interface NewSavedQuery {
  readonly name: string;
  readonly sql: string;
}

export type SavedQueryView = NewSavedQuery & Pick<SavedQuery, 'id' | 'updatedAt'>;

const PER_CALLER_MAX = 500;
const SQL_BYTES_MAX = 64 * 1024;

/** Saved queries are private to their owner. Not even an administrator can list another's. */
@Injectable()
export class SavedQueriesService {
  constructor(
    private readonly metadata: Metadata,
    private readonly keyring: Keyring,
    private readonly audit: AuditLog,
  ) {}

  /** Newest first. */
  async list(caller: Caller, page: PageRequest): Promise<Page<SavedQueryView>> {
    const where = { ownerId: ownerOf(caller), ...(page.cursor && { id: LessThan(page.cursor) }) };
    const rows = await this.metadata.use((db) =>
      db.find(SavedQuery, { where, order: { id: 'DESC' }, take: page.limit + 1 }),
    );
    return toPage(
      rows,
      page,
      ({ id }) => id,
      (row) => this.viewOf(row),
    );
  }

  async create(by: Caller, { name, sql }: NewSavedQuery): Promise<SavedQueryView> {
    const rowKey = { id: newId(), ownerId: ownerOf(by) };
    const row: SavedQuery = {
      ...rowKey,
      userId: by.token ? by.id : null,
      name,
      sealedSecret: sealSql(this.keyring, rowKey, checked(sql)),
      updatedAt: new Date(),
    };
    await this.metadata.transaction(async (db) => {
      await takeLock(db, `saved queries of ${row.ownerId}`);
      if (row.userId !== null && !(await lockById(db, row.userId))) noSuchUser();
      if ((await db.countBy(SavedQuery, { ownerId: row.ownerId })) >= PER_CALLER_MAX)
        throw new DomainError(
          'constraint_violated',
          `You may have ${PER_CALLER_MAX} saved queries. Delete one first.`,
        );
      await db.insert(SavedQuery, row);
      await this.audit.record(db, { event: 'saved_query.create', by, target: row.id });
    });
    return this.viewOf(row);
  }

  update(by: Caller, id: string, { name, sql }: Partial<NewSavedQuery>): Promise<SavedQueryView> {
    const where = { id, ownerId: ownerOf(by) };
    return this.metadata.transaction(async (db) => {
      const row =
        (await db.findOne(SavedQuery, { where, lock: { mode: 'pessimistic_write' } })) ?? noSuchQuery();
      const changed = {
        name: name ?? row.name,
        sealedSecret: sql === undefined ? row.sealedSecret : sealSql(this.keyring, row, checked(sql)),
        updatedAt: new Date(),
      };
      await db.update(SavedQuery, row.id, changed);
      await this.audit.record(db, { event: 'saved_query.update', by, target: row.id });
      return this.viewOf(Object.assign(row, changed));
    });
  }

  remove(by: Caller, id: string): Promise<void> {
    const where = { id, ownerId: ownerOf(by) };
    return this.metadata.transaction(async (db) => {
      if (!(await db.delete(SavedQuery, where)).affected) noSuchQuery();
      await this.audit.record(db, { event: 'saved_query.delete', by, target: id });
    });
  }

  private viewOf(row: SavedQuery): SavedQueryView {
    return { id: row.id, name: row.name, sql: openSql(this.keyring, row), updatedAt: row.updatedAt };
  }
}

/**
 * Refuses a narrowed token, which could read secrets in its user's saved SQL, or plant SQL that they would run with
 * full rights.
 */
function ownerOf({ id, token }: Caller): string {
  if (token?.profile.grants) throw new DomainError('forbidden', 'A narrowed token has no saved queries.');
  return id;
}

function checked(sql: string): string {
  if (Buffer.byteLength(sql) > SQL_BYTES_MAX)
    throw new DomainError('too_large', `A saved query may have ${SQL_BYTES_MAX} bytes of SQL.`);
  if (!sql.isWellFormed())
    throw new DomainError('invalid_request', 'sql has half of a surrogate pair, which UTF-8 cannot hold.');
  return sql;
}

function noSuchQuery(): never {
  throw new DomainError('not_found', 'You have no such saved query.');
}
