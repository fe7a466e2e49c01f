export { AccessRuleCache } from './access-rule-cache.js';
export { noSuch, requireRestrictable, requireBelowLimit } from './checks.js';
export { ACCESS_ENTITIES, type Grant, Policy } from './entities.js';
export { GrantsService } from './grants.service.js';
export { pageByRole, type RolePageRequest } from './page-by-role.js';
export { parseScript, syntaxError, tooComplex } from './parse-script.js';
export {
  adminOnly,
  blockedByPolicy,
  missingPrivilege,
  PermissionDenied,
  rightsReduced,
} from './permission-denied.js';
export { QuotasService, type QuotaView } from './quotas.service.js';
export { isLocal, isPattern, LOCATION_RULE, locationPath, locationText } from './rights/locations.js';
export {
  channelPath,
  functionPath,
  grantPath,
  normaliseGrant,
  normaliseTable,
  formatPath,
} from './rights/objects.js';
export {
  overlaps,
  type Path,
  type Privilege,
  PRIVILEGES,
  startsWith,
  OBJECT_KINDS,
} from './rights/privileges.js';
export type { Quota } from './rights/quota.js';
export {
  mergePolicies,
  restrictedQuery,
  type Restriction,
  type RestrictedQueryOptions,
  type PolicyDefinition,
} from './rights/restriction.js';
export { dataPath, type EffectiveGrant, isSameObject, PUBLIC_CATALOGS, Rights } from './rights/rights.js';
export { RolesService, type RoleView } from './roles.service.js';
export type { Rules } from './rules.js';
export { RulesModule } from './rules.module.js';
