import type { GrantText, Profile } from '#platform/common';
import type { Grant, Policy, QuotaRow } from './entities.js';
import { grantPath } from './rights/objects.js';
import { DATA_PRIVILEGES, overlaps, type Path, type Privilege, PRIVILEGES } from './rights/privileges.js';
import { mergeQuotas, type Quota } from './rights/quota.js';
import { mergePolicies, type Restriction } from './rights/restriction.js';
import { type EffectiveGrant, Rights } from './rights/rights.js';

/**
 * Each is granted on `*`. Those of `admin` matter only for a token with narrowed grants, since an administrator is
 * not checked.
 */
const BUILT_IN: Readonly<Record<string, readonly Privilege[]>> = {
  admin: PRIVILEGES,
  reader: ['select', 'listen'],
  writer: [...DATA_PRIVILEGES, 'listen', 'notify'],
};

const BUILT_IN_GRANTS = Object.entries(BUILT_IN).flatMap(([role, privileges]) =>
  privileges.map((privilege) => ({ role, privilege, object: '*' })),
);

/** A snapshot of all grants, policies and quotas. */
export class Rules {
  constructor(
    readonly stamp?: string,
    private readonly grants: readonly Grant[] = [],
    private readonly policies: readonly Policy[] = [],
    private readonly quotas: readonly QuotaRow[] = [],
  ) {}

  /** `catalog` is the database in which connections start. */
  rightsOf(name: string, { roles, attributes, grants: narrowing }: Profile, catalog: string): Rights {
    const pathOf = (grant: GrantText): Path => grantPath(grant, catalog, name);
    const granted = [...BUILT_IN_GRANTS, ...this.grants]
      .filter(({ role }) => roles.includes(role))
      .map((grant): EffectiveGrant => ({
        role: grant.role,
        privilege: grant.privilege,
        path: pathOf(grant),
      }));

    const byTable = new Map<string, { path: Path; policies: Policy[] }>();
    for (const policy of roles.includes('admin')
      ? []
      : this.policies.filter(({ role }) => roles.includes(role))) {
      const path = pathOf({ privilege: 'select', object: policy.table });
      const key = JSON.stringify(path);
      byTable.set(key, { path, policies: [...(byTable.get(key)?.policies ?? []), policy] });
    }
    const restrictions = [...byTable.values()]
      .map(({ path, policies }): Restriction => mergePolicies(path, policies, { name, attributes }))
      .filter(({ filter, masks }) => filter !== undefined || masks.length > 0);

    const narrowed = narrowing?.flatMap((grant) => intersect(granted, grant.privilege, pathOf(grant)));
    return new Rights(narrowed ?? granted, restrictions);
  }

  quotaOf(userId: string, roles: readonly string[]): Quota {
    const ofRoles = this.quotas.filter(({ role }) => role !== null && roles.includes(role));
    return mergeQuotas(
      this.quotas.find((row) => row.userId === userId)?.limits,
      ofRoles.map(({ limits }) => limits),
    );
  }
}

/** The part of the grants that lies under `path`. The intersection of two overlapping prefixes is the longer one. */
function intersect(granted: readonly EffectiveGrant[], privilege: string, path: Path): EffectiveGrant[] {
  return granted
    .filter((grant) => grant.privilege === privilege && overlaps(grant.path, path))
    .map((grant) => (grant.path.length < path.length ? { ...grant, path } : grant));
}
