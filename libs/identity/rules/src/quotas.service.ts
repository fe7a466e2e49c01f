import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { v7 as newId } from 'uuid';
import { findByName, noSuchUser, requireRoles, User } from '#identity/auth';
import { type Caller, DomainError, type Page } from '#platform/common';
import { type Db, Metadata } from '#platform/metadata';
import { AccessRuleCache } from './access-rule-cache.js';
import { noSuch } from './checks.js';
import { QuotaRow } from './entities.js';
import { pageByRole, type RolePageRequest } from './page-by-role.js';
import type { Quota } from './rights/quota.js';

export interface QuotaView extends Quota {
  readonly id: string;
  readonly role: string | null;
  readonly username: string | null;
}

/** Null removes a limit. */
export type QuotaChange = { readonly [Limit in keyof Quota]?: number | null };

@Injectable()
export class QuotasService {
  constructor(
    private readonly metadata: Metadata,
    private readonly ruleCache: AccessRuleCache,
  ) {}

  list(page: RolePageRequest): Promise<Page<QuotaView>> {
    return this.metadata.use(async (db) => {
      const { items, next } = await pageByRole(db, QuotaRow, page);
      return { items: await viewsOf(db, items), next };
    });
  }

  get(id: string): Promise<QuotaView> {
    return this.metadata.use(async (db) => viewOf(db, await find(db, id)));
  }

  async create(
    by: Caller,
    { role, username, ...limits }: QuotaChange & { role?: string; username?: string },
  ): Promise<QuotaView> {
    if ((role === undefined) === (username === undefined))
      throw new DomainError('invalid_request', 'Give either role or username.');
    return this.ruleCache.change(by, async (db, record) => {
      if (role !== undefined) await requireRoles(db, [role]);
      const owner =
        role === undefined ? { userId: ((await findByName(db, username!)) ?? noSuchUser()).id } : { role };
      if (await db.existsBy(QuotaRow, owner))
        throw new DomainError('already_exists', `${role ?? username} has a quota already. Change that one.`);
      const row = { id: newId(), role: null, userId: null, ...owner, limits: withoutNulls(limits) };
      await db.insert(QuotaRow, row);
      const view = await viewOf(db, row);
      await record({ event: 'quota.create', target: ownerOf(view), details: view });
      return view;
    });
  }

  update(by: Caller, id: string, change: QuotaChange): Promise<QuotaView> {
    return this.ruleCache.change(by, async (db, record) => {
      const row = await find(db, id);
      row.limits = withoutNulls({ ...row.limits, ...change });
      await db.update(QuotaRow, id, { limits: row.limits });
      const view = await viewOf(db, row);
      await record({ event: 'quota.update', target: ownerOf(view), details: view });
      return view;
    });
  }

  remove(by: Caller, id: string): Promise<void> {
    return this.ruleCache.change(by, async (db, record) => {
      const view = await viewOf(db, await find(db, id));
      await db.delete(QuotaRow, id);
      await record({ event: 'quota.delete', target: ownerOf(view), details: view });
    });
  }
}

async function find(db: Db, id: string): Promise<QuotaRow> {
  return (await db.findOneBy(QuotaRow, { id })) ?? noSuch('quota');
}

function withoutNulls(limits: QuotaChange): Quota {
  return Object.fromEntries(Object.entries(limits).filter(([, limit]) => typeof limit === 'number'));
}

function ownerOf({ role, username }: QuotaView): string {
  return role ?? username!;
}

async function viewOf(db: Db, row: QuotaRow): Promise<QuotaView> {
  return (await viewsOf(db, [row]))[0]!;
}

async function viewsOf(db: Db, rows: readonly QuotaRow[]): Promise<QuotaView[]> {
  const users = await db.findBy(User, { id: In(rows.flatMap(({ userId }) => userId ?? [])) });
  const names = new Map<string | null, string>(users.map(({ id, name }) => [id, name]));
  return rows.map(({ id, role, userId, limits }) => ({
    id,
    role,
    username: names.get(userId) ?? null,
    ...limits,
  }));
}
