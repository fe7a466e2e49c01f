import { Injectable } from '@nestjs/common';
import { v7 as newId } from 'uuid';
import { type Caller, DomainError, type Page } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { AccessRuleCache } from './access-rule-cache.js';
import { noSuch, requireBelowLimit, requireRestrictable } from './checks.js';
import { Grant } from './entities.js';
import { pageByRole, type RolePageRequest } from './page-by-role.js';
import { normaliseGrant } from './rights/objects.js';

/** Grants refer to objects by name, so a grant can be created before its object, and survives a DROP. */
@Injectable()
export class GrantsService {
  constructor(
    private readonly metadata: Metadata,
    private readonly ruleCache: AccessRuleCache,
  ) {}

  list(page: RolePageRequest): Promise<Page<Grant>> {
    return this.metadata.use((db) => pageByRole(db, Grant, page));
  }

  async get(id: string): Promise<Grant> {
    return (await this.metadata.use((db) => db.findOneBy(Grant, { id }))) ?? noSuch('grant');
  }

  async create(
    by: Caller,
    { role, privilege, ...given }: Pick<Grant, 'role' | 'privilege' | 'object'>,
  ): Promise<Grant> {
    const { object } = normaliseGrant(privilege, given.object);
    return this.ruleCache.change(by, async (db, record) => {
      await requireRestrictable(db, role);
      if (await db.existsBy(Grant, { role, privilege, object }))
        throw new DomainError('already_exists', `The role ${role} has ${privilege} on ${object} already.`);
      await requireBelowLimit(db, Grant, 'grants');
      const grant = { id: newId(), role, privilege, object, createdBy: by.name, createdAt: new Date() };
      await db.insert(Grant, grant);
      await record({ event: 'grant.create', target: role, details: { privilege, object } });
      return grant;
    });
  }

  remove(by: Caller, id: string): Promise<void> {
    return this.ruleCache.change(by, async (db, record) => {
      const { role, privilege, object } = (await db.findOneBy(Grant, { id })) ?? noSuch('grant');
      await db.delete(Grant, id);
      await record({ event: 'grant.delete', target: role, details: { privilege, object } });
    });
  }
}
