import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { EngineModule } from '#engine';
import { AccessService } from './access.service.js';
import { ChannelAccess } from './channel-access.js';
import { ExplainService } from './explain.service.js';
import { GrantsService } from './rules/grants.service.js';
import { PoliciesService } from './rules/policies.service.js';
import { PolicyCheck } from './rules/policy-check.js';
import { QuotasService } from './rules/quotas.service.js';
import { RolesService } from './rules/roles.service.js';
import { Rulebook } from './rules/rulebook.js';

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
  providers: [...SERVICES, PolicyCheck, Rulebook],
  exports: SERVICES,
})
export class AccessModule {}
