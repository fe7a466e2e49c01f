import { Injectable } from '@nestjs/common';
import { v7 as newId } from 'uuid';
import {
  AccessRuleCache,
  normaliseTable,
  noSuch,
  pageByRole,
  Policy,
  type PolicyDefinition,
  requireBelowLimit,
  requireRestrictable,
  type RolePageRequest,
} from '#identity/rules';
import { type Caller, DomainError, type Page } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { PolicyCheck } from './policy-check.js';

export interface PolicyChange extends Partial<PolicyDefinition> {
  /** Allows the table to be missing, so that the policy can be in force before the table is created. */
  readonly beforeTable?: boolean;
}

@Injectable()
export class PoliciesService {
  constructor(
    private readonly metadata: Metadata,
    private readonly ruleCache: AccessRuleCache,
    private readonly check: PolicyCheck,
  ) {}

  list(page: RolePageRequest): Promise<Page<Policy>> {
    return this.metadata.use((db) => pageByRole(db, Policy, page));
  }

  async get(id: string): Promise<Policy> {
    return (await this.metadata.use((db) => db.findOneBy(Policy, { id }))) ?? noSuch('policy');
  }

  async create(by: Caller, given: PolicyChange & Pick<Policy, 'role' | 'table'>): Promise<Policy> {
    const { role, filter = null, masks = {}, beforeTable } = given;
    const table = normaliseTable(given.table);
    await this.check.require(table, { filter, masks }, beforeTable);
    return this.ruleCache.change(by, async (db, record) => {
      await requireRestrictable(db, role);
      if (await db.existsBy(Policy, { role, table }))
        throw new DomainError(
          'already_exists',
          `The role ${role} has a policy on ${table} already. Change that one.`,
        );
      await requireBelowLimit(db, Policy, 'policies');
      const policy = { id: newId(), role, table, filter, masks, createdBy: by.name, createdAt: new Date() };
      await db.insert(Policy, policy);
      await record({ event: 'policy.create', target: role, details: { table, filter, masks } });
      return policy;
    });
  }

  /** Changes the policy in one step, so that the table is never without one. */
  async update(by: Caller, id: string, { beforeTable, ...change }: PolicyChange): Promise<Policy> {
    const before = await this.get(id);
    await this.check.require(before.table, Object.assign(before, change), beforeTable);
    return this.ruleCache.change(by, async (db, record) => {
      const policy = Object.assign((await db.findOneBy(Policy, { id })) ?? noSuch('policy'), change);
      const { role, table, filter, masks } = policy;
      await db.update(Policy, id, { filter, masks });
      await record({ event: 'policy.update', target: role, details: { table, filter, masks } });
      return policy;
    });
  }

  remove(by: Caller, id: string): Promise<void> {
    return this.ruleCache.change(by, async (db, record) => {
      const { role, table } = (await db.findOneBy(Policy, { id })) ?? noSuch('policy');
      await db.delete(Policy, id);
      await record({ event: 'policy.delete', target: role, details: { table } });
    });
  }
}
