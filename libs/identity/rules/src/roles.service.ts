import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { type BuiltInRole, isBuiltInRole, Role, ROLES, withdrawRole } from '#identity/auth';
import { type Caller, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { AccessRuleCache } from './access-rule-cache.js';
import { noSuch, requireBelowLimit } from './checks.js';
import { Grant, Policy, QuotaRow } from './entities.js';

export interface RoleView {
  readonly name: string;
  readonly description: string | null;
  readonly builtIn: boolean;
}

const NAME = /^[a-z0-9][a-z0-9_.-]{0,63}$/i;

const DESCRIPTIONS: Readonly<Record<BuiltInRole, string>> = {
  admin: 'Does everything, and manages the server.',
  reader: 'Reads every table and view.',
  writer: 'Reads, changes, creates and drops every table and view.',
};

@Injectable()
export class RolesService {
  constructor(
    private readonly metadata: Metadata,
    private readonly ruleCache: AccessRuleCache,
  ) {}

  async list(page: PageRequest): Promise<Page<RoleView>> {
    const after = page.cursor ?? '';
    const stored = await this.metadata.use((db) =>
      db.find(Role, { where: { name: MoreThan(after) }, order: { name: 'ASC' }, take: page.limit + 1 }),
    );
    const all = [...ROLES.filter((name) => name > after).map(builtInView), ...stored.map(viewOf)];
    return toPage(
      all.toSorted((a, b) => (a.name < b.name ? -1 : 1)),
      page,
      ({ name }) => name,
      (view) => view,
    );
  }

  async get(name: string): Promise<RoleView> {
    if (isBuiltInRole(name)) return builtInView(name);
    return viewOf((await this.metadata.use((db) => db.findOneBy(Role, { name }))) ?? noSuch('role'));
  }

  async create(by: Caller, { name, description }: { name: string; description?: string }): Promise<RoleView> {
    if (!NAME.test(name))
      throw new DomainError(
        'invalid_request',
        'A role name has 1 to 64 ASCII letters, digits and _ . -, and opens with a letter or digit.',
      );
    return this.ruleCache.change(by, async (db, record) => {
      const key = name.toLowerCase();
      const alike = await db.query<unknown[]>('SELECT FROM perigee.roles WHERE lower(name) = $1', [key]);
      if (isBuiltInRole(key) || alike.length > 0)
        throw new DomainError('already_exists', `There is a role named ${name} already.`);
      await requireBelowLimit(db, Role, 'roles');
      const role = { name, description: description ?? null, createdAt: new Date() };
      await db.insert(Role, role);
      await record({ event: 'role.create', target: name });
      return viewOf(role);
    });
  }

  /** Also deletes the role's grants, policies and quota, and takes it away from users and invites. */
  async remove(by: Caller, name: string): Promise<void> {
    if (isBuiltInRole(name)) throw new DomainError('constraint_violated', `The role ${name} is built in.`);
    await this.ruleCache.change(by, async (db, record) => {
      if (!(await db.delete(Role, { name })).affected) noSuch('role');
      for (const entity of [Grant, Policy, QuotaRow]) await db.delete(entity, { role: name });
      await withdrawRole(db, name);
      await record({ event: 'role.delete', target: name });
    });
  }
}

function builtInView(name: BuiltInRole): RoleView {
  return { name, description: DESCRIPTIONS[name], builtIn: true };
}

function viewOf({ name, description }: Role): RoleView {
  return { name, description, builtIn: false };
}
