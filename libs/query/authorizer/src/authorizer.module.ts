import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { RulesModule } from '#identity/rules';
import { AccessService } from './access.service.js';
import { ChannelAccess } from './channel-access.js';
import { ExplainService } from './explain.service.js';
import { PoliciesService } from './policies/policies.service.js';
import { PolicyCheck } from './policies/policy-check.js';

const SERVICES = [AccessService, ChannelAccess, ExplainService, PoliciesService];

@Module({
  imports: [AuditModule, AuthModule, EngineModule, RulesModule],
  providers: [...SERVICES, PolicyCheck],
  exports: [...SERVICES, RulesModule],
})
export class AuthorizerModule {}
