import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { GrantsService, QuotasService, RolesService, AccessRuleCache } from '#identity/rules';
import { AccessService } from './access.service.js';
import { ChannelAccess } from './channel-access.js';
import { ExplainService } from './explain.service.js';
import { PoliciesService } from './policies/policies.service.js';
import { PolicyCheck } from './policies/policy-check.js';

const SERVICES = [
  AccessService,
  ChannelAccess,
  ExplainService,
  GrantsService,
  PoliciesService,
  QuotasService,
  RolesService,
];

@Module({
  imports: [AuditModule, AuthModule, EngineModule],
  providers: [...SERVICES, PolicyCheck, AccessRuleCache],
  exports: SERVICES,
})
export class AccessModule {}
